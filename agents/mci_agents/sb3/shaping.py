"""Rewards with less noise and less delay, which rank all policies as the true rewards do.

A learner is paid r + P(next state) - P(state), with P = 0 at the end (Ng, Harada and Russell 1999).
That lowers the return of every policy by the same P(first state). The *potential* P is a rough
value of the state. So a decision is charged at once for the time or the bed that it takes, and the
critic has to learn only the difference between the true value and P, which is small.
"""

import weakref
from abc import ABC, abstractmethod

import numpy as np

from mci_agents.sb3.potential import PotentialTables, fluid_of, potentials
from mci_agents.sb3.queue_potential import queue_potentials
from mci_baselines.support import require_support
from mci_gym.arrays import Floats, Ints
from mci_gym.engine.dynamics import (
    EVOLVING_INCIDENT,
    HOSPITAL_QUEUES,
    KNOWN_INCIDENT,
    SEEN_DEATHS,
    Dynamic,
)
from mci_gym.engine.model import Model
from mci_gym.engine.reader import MoveKind
from mci_gym.engine.simulator import Simulator
from mci_gym.entities.observer import EntityObserver, as_records, largest_shape, reward_scale
from mci_gym.problems.entity_view import entity_rules


class Shaping(ABC):
    """The potential of the states of a batch."""

    supports: frozenset[Dynamic]
    steps_per_casualty: int
    """The decisions that it takes to save one."""

    def __init__(self, models: list[Model]) -> None:
        """`models` are all that it will be asked about."""
        for model in models:
            require_support(model, self.supports, "the reward shaping of training")

    @abstractmethod
    def potentials(self, simulator: Simulator) -> Floats:
        """Return the potential of each episode now."""

    def seen_deaths(
        self, simulator: Simulator, actions: Ints, now: Floats
    ) -> tuple[Floats, Floats]:
        """Return the probability that each chosen casualty is seen dead, and the potential saved.

        A casualty who is seen dead takes no time, which is most of the noise in the shaped reward.
        Subtracting (seen - probability) x saving removes it, and changes no expected reward.

        Args:
            simulator: The episodes.
            actions: Those about to be taken.
            now: The present potentials.
        """
        return np.zeros(len(now)), np.zeros(len(now))


class FluidShaping(Shaping):
    """For a known incident; see `potential.py`."""

    supports = KNOWN_INCIDENT
    steps_per_casualty = 1

    def __init__(self, models: list[Model]) -> None:
        super().__init__(models)
        self._tables = weakref.WeakKeyDictionary[Model, PotentialTables]()

    def _potentials(
        self, simulator: Simulator, model: Model, envs: Ints, queues: Ints | None = None
    ) -> Floats:
        """With `queues`, the fleet first has to serve one more casualty of each episode's queue."""
        if model not in self._tables:
            self._tables[model] = fluid_of(model)
        tables = self._tables[model]
        states = simulator.batch.states[envs, : len(model.core.initial)]
        extra_work = np.zeros(len(envs)) if queues is None else tables.holds[queues]
        return potentials(tables, states, extra_work)

    def potentials(self, simulator: Simulator) -> Floats:
        result = np.zeros(simulator.size)
        for model, envs in simulator.groups():
            result[envs] = self._potentials(simulator, model, envs)
        return result

    def seen_deaths(
        self, simulator: Simulator, actions: Ints, now: Floats
    ) -> tuple[Floats, Floats]:
        masks = simulator.batch.masks
        taken = np.where(masks[np.arange(len(masks)), actions], actions, masks.argmax(axis=1))
        running = simulator.running()
        times = simulator.times()
        probability, saving = super().seen_deaths(simulator, actions, now)
        for model, envs in simulator.groups():
            if SEEN_DEATHS in model.dynamics:
                serves = (model.action_kinds[taken[envs]] == MoveKind.SERVE) & running[envs]
                queues = model.moves["queue"][taken[envs] * serves]
                probability[envs] = model.core.curves["seen"][times[envs], queues] * serves
                saving[envs] = now[envs] - self._potentials(simulator, model, envs, queues)
        return probability, saving


class QueueShaping(Shaping):
    """For an incident with queues at hospitals; see `queue_potential.py`."""

    supports = EVOLVING_INCIDENT
    steps_per_casualty = 2

    def __init__(self, models: list[Model]) -> None:
        super().__init__(models)
        self._rules = entity_rules(models[0])
        self._observer = EntityObserver(self._rules, largest_shape(models, self._rules))

    def potentials(self, simulator: Simulator) -> Floats:
        models = [simulator.model_at(env) for env in range(simulator.size)]
        entities = self._observer(models, simulator.batch.states, simulator.batch.masks)
        scales = np.array([reward_scale(model, self._rules) for model in models])
        return np.asarray(queue_potentials(as_records(entities)) * scales)


def shaping_for(models: list[Model]) -> Shaping:
    """Return the shaping that suits the models, or raise `NotApplicableError` if none does."""
    kind = QueueShaping if HOSPITAL_QUEUES in models[0].dynamics else FluidShaping
    return kind(models)
