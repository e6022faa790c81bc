"""Service order."""

import numpy as np

from mci_agents.problems.setup import EntitySetup, GeneralistSetup, Keys, TrainingSetup
from mci_agents.problems.variations import vary_casualties


def _mixture_options(generator: np.random.Generator) -> Keys:
    alone = generator.random() < 0.5
    return {
        "fleet": (1, 1) if alone else (2, 6),
        "casualties": (10, 64) if alone else (20, 120),
        "deaths_seen": generator.random() < 0.65,
        "random_times": generator.random() < (0.1 if alone else 0.5),
        "arrivals": not alone and generator.random() < 0.5,
    }


def _vary(data: Keys, generator: np.random.Generator) -> None:
    if generator.random() < 0.15:
        data["survival_at"] = "end"
    observed = generator.choice(["", "always", "immediately"], p=[0.85, 0.1, 0.05])
    uneven = generator.random() < 0.25
    for kind in data["casualties"]:
        if observed:
            kind["death_observed"] = str(observed)
        if uneven and isinstance(kind["service_time"], int):
            kind["service_time"] = round(kind["service_time"] * generator.uniform(0.4, 1.4))


def _broad_options(generator: np.random.Generator) -> Keys | None:
    return None


def _broaden(data: Keys, generator: np.random.Generator) -> None:
    vary_casualties(data["casualties"], generator, curves=0.55)


SETUP = TrainingSetup(
    steps=1_000_000,
    a2c_steps=1_500_000,
    gae_lambda=0.6,
    entity=EntitySetup(
        steps=1_000_000, n_steps=32, gae_lambda=0.9, ent_coef=0.004, value_scale=0.03
    ),
    mixture_options=_mixture_options,
    vary=_vary,
    broad_options=_broad_options,
    broaden=_broaden,
    generalist=GeneralistSetup(
        features="service-order/2",
        shipped="service-order",
        scenario_steps=300_000,
        family_steps=500_000,
        broad_steps=1_500_000,
    ),
)
