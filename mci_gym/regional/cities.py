"""Random regional scenarios of the size of a real city."""

from typing import Any

from mci_gym.generation import city
from mci_gym.generation.options import Generator, Options
from mci_gym.generation.parts import total_of, waves
from mci_gym.generation.sampler import Sampler


def _draw(sampler: Sampler, family: Options) -> dict[str, Any]:
    """Draw one site in a city whose hospitals lie 5 to 60 minutes away by road."""
    everyone = sampler.whole("casualties", *family.casualties)
    counts = city.triage_counts(sampler, family.types, everyone)
    casualties = city.triage_classes(sampler, family)
    for kind, count in zip(casualties, counts, strict=True):
        kind["count"] = waves(sampler, kind["name"], count, family.arrivals, family.random_times)
    counts = [total_of(kind["count"]) for kind in casualties]  # Waves can add a casualty or two.
    fleet = city.fleet_size(sampler, family, everyone)
    vehicles = city.vehicle_types(sampler, family, fleet)
    hospitals = city.tiered_hospitals(sampler, family, casualties, counts)
    farthest = sampler.whole("farthest", 15, city.LONGEST_TRIP)
    for hospital in hospitals:
        distance = sampler.uniform(f"{hospital['name']}.distance", 0, 1)
        by_road = city.SHORTEST_TRIP + distance * (farthest - city.SHORTEST_TRIP)
        hospital["travel_time"] = city.travel_times(by_road, vehicles, family.random_times)
    return {
        "loading_bays": city.loading_bays(sampler, "bays", fleet),
        "casualties": casualties,
        "vehicles": vehicles,
        "hospitals": hospitals,
    }


CITIES = Generator(_draw, city.pipeline_width, city.draw_size)
