"""Regional dispatch."""

import numpy as np

from mci_agents.problems.dispatch import GENERALIST, broaden, city_options, vary_capacities
from mci_agents.problems.setup import EntitySetup, Keys, TrainingSetup


def _mixture_options(generator: np.random.Generator) -> Keys:
    stochastic = generator.random() < 0.35
    return {
        "types": int(generator.integers(2, 6)),
        "hospitals": int(generator.choice([1, 2, 2, 3, 4, 6])),
        "casualties": (30, 130),
        "fleet": (2, 10) if generator.random() < 0.3 else (2, 5),
        "deaths_seen": stochastic and generator.random() < 0.7,
        "random_times": stochastic and generator.random() < 0.7,
        "arrivals": generator.random() < (0.6 if stochastic else 0.2),
    }


def _vary(data: Keys, generator: np.random.Generator) -> None:
    vary_capacities(data, generator)
    if generator.random() < 0.2:
        del data["loading_bays"]


def _broad_options(generator: np.random.Generator) -> Keys | None:
    return city_options(generator) if generator.random() < 0.78 else None


# The shaping potential knows nothing of hospitals, so GAE relies less on the critic.
SETUP = TrainingSetup(
    steps=1_500_000,
    a2c_steps=2_500_000,
    gae_lambda=0.8,
    entity=EntitySetup(
        steps=2_500_000, n_steps=128, gae_lambda=0.99, ent_coef=0.005, value_scale=0.03
    ),
    mixture_options=_mixture_options,
    vary=_vary,
    broad_options=_broad_options,
    broaden=broaden,
    generalist=GENERALIST,
)
