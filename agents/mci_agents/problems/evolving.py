"""The evolving incident."""

import math

import numpy as np

from mci_agents.problems.setup import EntitySetup, Keys, TrainingSetup


def _mixture_options(generator: np.random.Generator) -> Keys:
    return {
        "types": int(generator.integers(2, 5)),
        "sites": int(generator.integers(1, 4)),
        "hospitals": int(generator.integers(2, 6)),
        "vehicles": int(generator.integers(1, 3)),
        "casualties": (15, 80),
        "fleet": (2, 8),
        "random_times": bool(generator.random() < 0.7),
    }


def _vary(data: Keys, generator: np.random.Generator) -> None:
    """Take away the walk-ins, the inpatients or the limit on teams."""
    for section, key in (
        ("sites", "walk_ins"),
        ("hospitals", "inpatients"),
        ("hospitals", "teams"),
    ):
        if generator.random() < 0.1:
            for entry in data[section]:
                entry.pop(key, None)


def _broad_options(generator: np.random.Generator) -> Keys:
    """Ask for a town one time in five, and else for a city that expects 40 to 400 casualties."""
    if generator.random() < 0.2:
        town = {"casualties": (6, 60), "fleet": (1, 8), "sites": int(generator.integers(1, 3))}
        return _mixture_options(generator) | town
    casualties = round(40 * 10 ** generator.random())
    return {
        "city": True,
        "casualties": (casualties, casualties),
        "hospitals": max(round(casualties**0.5 * generator.uniform(0.3, 0.45)), 3),
    }


def _broaden(data: Keys, generator: np.random.Generator) -> None:
    """Move the bottleneck, and change what the generator keeps fixed."""
    _vary(data, generator)
    if generator.random() < 0.25:
        _scale_schedules(data["vehicles"], "count", 2 ** generator.uniform(-1.3, 1))
    if generator.random() < 0.15:
        data["horizon"] = int(generator.integers(36, 109))
    _broaden_casualties(data["casualties"], generator)
    _broaden_hospitals(data["hospitals"], generator)
    for site in data["sites"]:
        if generator.random() < 0.1:  # The hidden count is known.
            site["unfound"]["count"] = site["unfound"]["count"]["values"][1]


def _broaden_casualties(kinds: list[Keys], generator: np.random.Generator) -> None:
    if generator.random() < 0.25:
        kinds[-1]["becomes"] = {}
    if generator.random() < 0.2:
        kinds[-1]["reward"] = round(generator.uniform(0.05, 1), 2)
    if generator.random() < 0.3:
        for kind in kinds:
            factor = 2 ** generator.uniform(-1.3, 1.3)
            kind["becomes"] = {name: mean * factor for name, mean in kind["becomes"].items()}
    if generator.random() < 0.15:
        first = kinds[0]["survival"]["values"][0]
        kinds[0]["survival"] = round(first * generator.uniform(0.5, 1), 3)


def _broaden_hospitals(hospitals: list[Keys], generator: np.random.Generator) -> None:
    if generator.random() < 0.2:
        _scale_schedules(hospitals, "teams", 2 ** generator.uniform(-1.5, 0.5))
    if generator.random() < 0.2:
        factor = 2 ** generator.uniform(-1.3, 1)
        for hospital in hospitals:
            hospital["total_beds"] = math.ceil(hospital["total_beds"] * factor)
    if generator.random() < 0.3:
        risks = generator.uniform(0.01, 0.2), generator.uniform(0.2, 0.7)
        times = generator.integers(0, 19, 2).tolist()
        for hospital in hospitals:
            for group, risk, time in zip(
                hospital.get("inpatients", ()), risks, times, strict=False
            ):
                group |= {"risk": round(risk, 3), "discharge_time": time}
    if generator.random() < 0.08:
        for hospital in hospitals:
            del hospital["total_beds"]
            hospital.pop("inpatients", None)


def _scale_schedules(entries: list[Keys], key: str, factor: float) -> None:
    """Multiply a number or a schedule of each entry that has one, and leave at least 1."""
    for entry in entries:
        if isinstance(entry.get(key), int):
            entry[key] = max(round(entry[key] * factor), 1)
        else:
            for step in entry.get(key, ()):
                step["add"] = max(round(step["add"] * factor), 1)


SETUP = TrainingSetup(
    steps=1_500_000,
    a2c_steps=2_500_000,
    gae_lambda=0.9,
    entity=EntitySetup(steps=4_500_000, n_steps=64, gae_lambda=0.7, ent_coef=0.02, value_scale=0.1),
    mixture_options=_mixture_options,
    vary=_vary,
    broad_options=_broad_options,
    broaden=_broaden,
)
