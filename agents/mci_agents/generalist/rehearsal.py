"""Adapting a network to one deterministic scenario before it plays.

An evolution strategy searches for *offsets* to the network's scores. In each round, a small
population of offsets plays one episode each, and the next population is drawn around the best few.
The result is the best member that was played. The first has no offsets, so it is never worse than
the network alone.
"""

import numpy as np

from mci_agents.generalist.candidates import Features
from mci_agents.generalist.scoring import Weights, best_actions
from mci_gym.arrays import Floats
from mci_gym.engine.simulator import Simulator

_POPULATION, _ELITE = 16, 4
_MOST_ROUNDS, _CASUALTIES = 6, 40_000
"""There are as many rounds as these allow. The second counts the casualties of all episodes."""
_SPREADS = 0.4, 0.7, 1.0
"""The standard deviations of the offsets for a feature's weight, an action and a group."""
_STRETCHES = 0.5, 1.0, 2.0
"""Each member's deviations are multiplied by one of these."""
_PATIENCE = 1.25
"""An episode is given up after so many times the steps of the network alone: it idles too much."""


def rehearsed_offsets(weights: Weights, features: Features) -> Floats | None:
    """Return the best offsets found, or None if the scenario is stochastic or too large."""
    model = features.model
    rounds = min(_CASUALTIES // (_POPULATION * max(int(model.counts.sum()), 1)), _MOST_ROUNDS)
    if model.is_random or not rounds:
        return None
    spreads = np.repeat(_SPREADS, [len(weights.direct), model.actions, model.actions])
    shares = np.log(_ELITE + 0.5) - np.log(np.arange(1, _ELITE + 1))
    generator, mean = np.random.default_rng(0), np.zeros(len(spreads))
    best, best_value, limit = mean, -np.inf, np.inf
    for _ in range(rounds):
        deviations = spreads * generator.normal(size=(_POPULATION, len(spreads)))
        members = mean + deviations * generator.choice(_STRETCHES, (_POPULATION, 1))
        members[0] = mean
        values, limit = _play(weights, features, members, limit)
        ranking = np.argsort(-values, kind="stable")
        if values[ranking[0]] > best_value:
            best, best_value = members[ranking[0]], values[ranking[0]]
        mean = np.average(members[ranking[:_ELITE]], axis=0, weights=shares)
    return best[None]


def _play(
    weights: Weights, features: Features, members: Floats, limit: float
) -> tuple[Floats, float]:
    """Return what each row of offsets earns within `limit` steps, and the limit from now on."""
    simulator = Simulator(features.model, len(members), reward="expected")
    simulator.seed(0)
    simulator.reset()
    totals, batch, steps = np.zeros(len(members)), simulator.batch, 0
    while (running := simulator.running()).any() and steps < limit:
        if limit == np.inf and not running[0]:
            limit = _PATIENCE * steps
        actions = best_actions(weights, features, batch.states, simulator.masks(), members)
        simulator.step_unchecked(actions)
        totals, steps = totals + batch.rewards * running, steps + 1
    return totals, _PATIENCE * steps if limit == np.inf else limit
