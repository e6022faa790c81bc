"""Advantages with little noise, by common random numbers.

Luck, such as the size of the incident, moves a return far more than any decision does. So the
environments form *groups*. Each rollout starts all of a group in one state, with the same random
numbers, and they differ only by the actions that they draw. What happens to all of them alike is
luck or the critic's error, and is taken out:

    advantage = GAE over (own TD error - mean TD error of the others in the group at that tick).

A *tick* is a step that the group has in common. In an evolving incident it is the passing of one
interval, for that is when luck strikes; and only a tick counts for `gae_lambda`, so that putting
off *wait* cannot hide its cost. In the other problems each step is a tick. The others' actions do
not depend on one's own, so their mean adds no bias.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBuffer
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from mci_agents.sb3.training_env import ShapedEnv
from mci_gym import Scenario
from mci_gym.arrays import Bools, Floats, Ints
from mci_gym.engine.dynamics import HOSPITAL_QUEUES
from mci_gym.engine.model import Model
from mci_gym.entities.observer import load_of, reward_scale
from mci_gym.entities.tables import EntityRules
from mci_gym.problems.entity_view import entity_rules

_LUCK_FOR_THE_CRITIC = 0.5
"""The share of a group's mean TD error that stays in the critic's targets, to set their level."""


class StepNotes(NamedTuple):
    """What the advantages need to know of a step, by environment."""

    is_tick: Bools
    moments: Ints
    """Ticks with the same number here had the same random numbers."""
    to_survivors: Floats
    """The factor from the reward as it was paid to survivors of the greatest reward."""


class GroupEnv(ShapedEnv):
    """Entity observations, in groups that share their random numbers.

    It pays in loads, since the critic cannot tell a scenario's size from its observation.

    Attributes:
        group: The number of environments in one.
        notes: On each step since the groups were last formed.
    """

    def __init__(
        self, scenarios: Scenario | list[Scenario], num_envs: int, seed: int, group: int
    ) -> None:
        self.group = group
        self._leaders = np.arange(num_envs) // group * group
        self._generator = np.random.default_rng(seed)
        self.notes: list[StepNotes] = []
        super().__init__(scenarios, num_envs, seed, "entities")

    def reset(self) -> Any:
        self._generator = np.random.default_rng(self._seeds[0])
        super().reset()
        return self.regroup()

    def regroup(self) -> Any:
        """Put each group in the state of its first episode, and return the observations.

        All that is hidden is drawn afresh from the belief, and alike for a whole group.
        """
        seeds = self._generator.integers(2**63, size=self.num_envs)
        self.simulator = self.simulator.fork(seeds[self._leaders], self._leaders)
        self._potentials = self._potentials[self._leaders]
        self.notes.clear()
        return self._setting.observe(self.simulator, np.empty(0))

    def _units(self) -> Floats:
        return self._by_episode(reward_scale)

    def _by_episode(self, measure: Callable[[Model, EntityRules], float]) -> Floats:
        values = np.zeros(self.num_envs)
        for model, envs in self.simulator.groups():
            values[envs] = measure(model, entity_rules(model))
        return values

    def step_wait(self) -> VecEnvStepReturn:
        simulator = self.simulator
        to_survivors = self._by_episode(load_of) / self.reward_gain
        times = simulator.times()
        keys = np.array([simulator.episode_key(env) for env in range(self.num_envs)])
        result = super().step_wait()
        if HOSPITAL_QUEUES in simulator.model.dynamics:
            is_tick = (simulator.times() != times) | result[2]
            moments = keys + times
        else:
            is_tick = np.ones(self.num_envs, np.bool_)
            moments = self._leaders + len(self.notes) * self.num_envs
        self.notes.append(StepNotes(is_tick, moments, to_survivors))
        return result


class GroupBuffer(MaskableDictRolloutBuffer):
    """Works out the advantages of a `GroupEnv`, in survivors, and without discounting."""

    def __init__(self, *arguments: Any, env: GroupEnv, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._env = env

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Bools) -> None:
        notes = StepNotes(*map(np.array, zip(*self._env.notes, strict=True)))
        goes_on = 1 - np.vstack([self.episode_starts[1:], dones])
        next_values = np.vstack([self.values[1:], last_values.numpy().ravel()])
        errors = self.rewards + goes_on * next_values - self.values
        for_actor = errors.copy()
        for_critic = errors.copy()
        if self._env.group > 1:
            ticks = notes.is_tick
            means, sizes = _means_by(notes.moments[ticks], errors[ticks])
            # This is the error less the mean of the others; 0 where no other has come so far.
            for_actor[ticks] = (errors[ticks] - means) * sizes / np.maximum(sizes - 1, 1)
            for_critic[ticks] -= (1 - _LUCK_FOR_THE_CRITIC) * means
        decays = goes_on * np.where(notes.is_tick, self.gae_lambda, 1.0)
        advantages = _decayed_sums(for_actor, decays) * notes.to_survivors
        self.advantages[:] = advantages - advantages.mean()
        self.returns[:] = self.values + _decayed_sums(for_critic, decays)


def _means_by(labels: Ints, values: Floats) -> tuple[Floats, Ints]:
    """Return for each value the mean and the number of those that have its label."""
    _, which, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    return (np.bincount(which, values) / sizes)[which], sizes[which]


def _decayed_sums(errors: Floats, decays: Floats) -> Floats:
    """Add to each step's error the decayed sum of the next step. Both are by step and episode."""
    sums = errors.copy()
    for step in reversed(range(len(sums) - 1)):
        sums[step] += decays[step] * sums[step + 1]
    return sums
