"""The environment as the learners see it."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from mci_agents.sb3.shaping import shaping_for
from mci_agents.vec_env import MciVecEnv
from mci_gym import Scenario
from mci_gym.arrays import Floats, Ints
from mci_gym.engine.reader import MoveKind
from mci_gym.envs.arguments import ObservationMode

_SAMPLES = 64
"""The steps of each environment whose observations and rewards set the scales."""
_LEAST_SPREAD = 0.05
"""An input that hardly varies is standardised as if it had this standard deviation."""


class ShapedEnv(MciVecEnv):
    """Expected and shaped rewards, and episodes that are out of step.

    Attributes:
        reward_gain: The factor on the rewards.
        shaping_weight: The factor on the potential.
    """

    def __init__(
        self,
        scenarios: Scenario | list[Scenario],
        num_envs: int,
        seed: int,
        observation: ObservationMode,
    ) -> None:
        super().__init__(scenarios, num_envs, reward="expected", observation=observation)
        members = self._setting.members
        models = members.largest if members else [self._setting.model]
        self._shaping = shaping_for(models)
        self._casualties = max(int(np.median([model.counts.sum() for model in models])), 1)
        self._length = self._casualties * self._shaping.steps_per_casualty
        self._potentials: Floats = np.zeros(num_envs)
        self.reward_gain = 1.0
        self.shaping_weight = 1.0
        self.seed(seed)
        self.reset()

    def play_randomly(self, seed: int) -> tuple[list[Any], Floats]:
        """Take a few random steps, and return their observations and rewards, to set scales by."""
        generator = np.random.default_rng(seed)
        steps = [self.step(self._any_moves(generator)) for _ in range(_SAMPLES)]
        return [step[0] for step in steps], np.array([step[1] for step in steps])

    def _units(self) -> Floats:
        """Return for each episode what its rewards are divided by, before the gain."""
        return np.ones(self.num_envs)

    def _any_moves(self, generator: np.random.Generator) -> Ints:
        """Draw a legal action for each episode. It waits only if all else is a discharge."""
        actions = np.zeros(self.num_envs, np.int64)
        for model, envs in self.simulator.groups():
            kinds = model.action_kinds
            weights = np.ones((len(envs), model.actions))
            weights[:, : len(model.moves)] += generator.random((len(envs), len(model.moves)))
            weights *= self.simulator.batch.masks[envs, : model.actions]
            actions[envs] = (weights * (kinds != MoveKind.DISCHARGE)).argmax(axis=1)
        return actions

    def reset(self) -> Any:
        """Leave the environments at evenly spread stages, so that any rollout sees all stages."""
        generator = np.random.default_rng(self._seeds[0])
        super().reset()
        simulator = self.simulator
        restarts = np.arange(self.num_envs) * self._length // self.num_envs
        for step in range(self._length):
            simulator.step(self._any_moves(generator))
            simulator.reset(simulator.batch.ended | (restarts == step))
        flat = simulator.reset(np.zeros(self.num_envs, np.bool_))  # This only observes.
        self._potentials = self._shaping.potentials(self.simulator)
        return self._setting.observe(simulator, flat)

    def step_wait(self) -> VecEnvStepReturn:
        before = self._potentials
        units = self._units()
        probability, saving = self._shaping.seen_deaths(self.simulator, self._actions, before)
        stepped = self.simulator.step(self._actions)
        surprise = self.simulator.batch.seen_dead - probability
        observations, rewards, ended, infos = self._report(stepped)
        self._potentials = self._shaping.potentials(self.simulator)
        change = self._potentials * ~ended - before - surprise * saving
        shaped = rewards + self.shaping_weight * change
        scaled = (shaped / units * self.reward_gain).astype(np.float32)
        return observations, scaled, ended, infos


class TrainingEnv(ShapedEnv):
    """One scenario with flat observations, which are standardised by fixed scales."""

    def __init__(self, scenario: Scenario, num_envs: int, seed: int, reward_spread: float) -> None:
        """Rewards are scaled to have a standard deviation of `reward_spread` in random play."""
        self.center: Floats = np.zeros(1, np.float32)
        self.gain: Floats = np.ones(1, np.float32)
        super().__init__(scenario, num_envs, seed, "flat")
        # With flat curves, the spread of the rewards is only rounding error.
        least_spread = 1e-3 * float(self._potentials.max()) / self._casualties
        batches, rewards = self.play_randomly(seed)
        self.reward_gain = reward_spread / (max(float(rewards.std()), least_spread) or 1.0)
        observations = np.concatenate(batches)
        self.center = observations.mean(axis=0)
        self.gain = 1 / np.maximum(observations.std(axis=0), _LEAST_SPREAD)

    def reset(self) -> Floats:
        return self._standard(super().reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        return self._standard(np.asarray(observations)), rewards, ended, infos

    def _standard(self, observations: Floats) -> Floats:
        return (observations - self.center) * self.gain
