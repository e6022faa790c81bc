"""Several sites."""

import numpy as np

from mci_agents.problems.dispatch import GENERALIST, broaden, city_options, randomness
from mci_agents.problems.setup import EntitySetup, Keys, TrainingSetup


def _mixture_options(generator: np.random.Generator) -> Keys:
    return randomness(generator) | {
        "sites": int(generator.integers(2, 5)),
        "hospitals": int(generator.integers(2, 7)),
        "vehicles": int(generator.choice([1, 1, 2])),
        "casualties": (15, 90),
        "fleet": (2, 10),
    }


def _vary(data: Keys, generator: np.random.Generator) -> None:
    """Let the vehicles start at the sites, or lift the limit on bays."""
    if generator.random() < 0.15:
        for vehicle in data["vehicles"]:
            vehicle["travel_time"] = 0
    if generator.random() < 0.2:
        for site in data["sites"]:
            del site["loading_bays"]


def _broad_options(generator: np.random.Generator) -> Keys | None:
    return city_options(generator) if generator.random() < 0.55 else None


SETUP = TrainingSetup(
    steps=1_000_000,
    a2c_steps=2_500_000,
    gae_lambda=0.9,
    entity=EntitySetup(
        steps=1_400_000, n_steps=64, gae_lambda=0.97, ent_coef=0.015, value_scale=0.1
    ),
    mixture_options=_mixture_options,
    vary=_vary,
    broad_options=_broad_options,
    broaden=broaden,
    generalist=GENERALIST,
    special_case="regional-dispatch",
)
