"""Stable-Baselines3's algorithms behind the learner interface."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env.base_vec_env import VecEnv

from mci_agents.learner import Run, Tensors
from mci_agents.sb3.defaults import one_scenario
from mci_agents.sb3.training_env import TrainingEnv
from mci_agents.tensors import nested, optimizer_state, part, restore_optimizer
from mci_gym import InputError

_DIVERGED = "training has diverged: try a lower learning_rate"
_OURS = {
    "envs",
    "exploration",
    "group",
    "layers",
    "learning_rate",
    "members",
    "reward_spread",
    "shaping",
    "value_scale",
    "width",
}
"""The settings that are not handed to SB3 as they are."""


class Sb3Learner(ABC):
    """Undiscounted learning, with a learning rate and an exploration that fall linearly to 0."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._left = 1.0
        self._model: Any = None

    def _make_model(
        self, kind: type[Any], policy: Any, env: VecEnv, network: dict[str, Any], **arguments: Any
    ) -> None:
        """Make SB3's model. The run's settings that are not `_OURS` are its own, by their names."""
        settings = self._run.settings
        optimizer = {
            "optimizer_class": torch.optim.Adam,
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        }
        self._model = kind(
            policy,
            env,
            learning_rate=lambda _: settings["learning_rate"] * self._left,
            gamma=1.0,
            policy_kwargs=optimizer | network,
            seed=self._seed(0),
            device="cpu",
            **{name: value for name, value in settings.items() if name not in _OURS},
            **arguments,
        )
        self._model.set_logger(Logger(None, []))

    def _seed(self, steps: int) -> int:
        """Mix the seed, since the environments of seeds n and n + 1 would share their episodes."""
        return int(np.random.SeedSequence([self._run.seed, steps]).generate_state(1)[0])

    @abstractmethod
    def _explore(self, share: float) -> None:
        """Set the exploration to a share of what it is at the start."""

    @property
    def steps(self) -> int:
        return int(self._model.num_timesteps)

    def advance(self, steps: int) -> dict[str, float]:
        goal = self.steps + steps
        while self.steps < goal:
            self._left = max(1 - self.steps / self._run.steps, 0.0)
            self._explore(self._left)
            try:
                self._learn_from_a_rollout()
            except ValueError as error:
                if "Expected parameter" in str(error):  # torch's refusal of NaN probabilities.
                    raise InputError(_DIVERGED) from None
                raise
        if not all(weights.isfinite().all() for weights in self._model.policy.parameters()):
            raise InputError(_DIVERGED)
        return {name: float(value) for name, value in self._model.logger.name_to_value.items()}

    def _learn_from_a_rollout(self) -> None:
        # Asked for one step, SB3 collects one rollout and learns from it.
        self._model.learn(1, reset_num_timesteps=False, log_interval=None)

    def state(self) -> Tensors:
        policy = self._model.policy
        return nested(networks=policy.state_dict(), optimizer=optimizer_state(policy.optimizer))

    def restore(self, state: Tensors, steps: int) -> None:
        self._model.policy.load_state_dict(part(state, "networks"))
        restore_optimizer(self._model.policy.optimizer, part(state, "optimizer"))
        self._model.num_timesteps = steps
        self._model.set_random_seed(self._seed(steps))


class _FlatLearner(Sb3Learner):
    """Learns a multi-layer perceptron over one scenario's flat observation."""

    def __init__(self, run: Run, kind: type[Any], **arguments: Any) -> None:
        super().__init__(run)
        settings = run.settings
        scenario = one_scenario(run.task)
        envs = int(settings["envs"])
        self._env = TrainingEnv(scenario, envs, self._seed(0), settings["reward_spread"])
        network = {
            "net_arch": [settings["width"]] * int(settings["layers"]),
            "activation_fn": torch.nn.ReLU,
        }
        self._make_model(kind, "MlpPolicy", self._env, network, **arguments)

    @abstractmethod
    def _actor(self) -> list[torch.nn.Module]:
        """Return the modules from the standardised observation to the scores of the actions."""

    def weights(self) -> Tensors:
        layers = [module for module in self._actor() if isinstance(module, torch.nn.Linear)]
        return torch.nn.Sequential(*layers).state_dict() | self._scales()

    def _scales(self) -> Tensors:
        return {"center": torch.tensor(self._env.center), "gain": torch.tensor(self._env.gain)}

    def state(self) -> Tensors:
        return super().state() | nested(scales=self._scales())

    def restore(self, state: Tensors, steps: int) -> None:
        super().restore(state, steps)
        self._env.center = state["scales/center"].numpy()
        self._env.gain = state["scales/gain"].numpy()


class ActorCriticLearner(_FlatLearner):
    """Maskable PPO, PPO or A2C. They explore by an entropy bonus."""

    def __init__(self, run: Run) -> None:
        kind = {"maskable-ppo": MaskablePPO, "ppo": PPO, "a2c": A2C}[run.algo]
        # Normalising would inflate the tiny advantages of a nearly settled policy, until they drown
        # the entropy bonus and freeze the policy in the first order that it has found.
        super().__init__(run, kind, normalize_advantage=False)

    def _explore(self, share: float) -> None:
        self._model.ent_coef = self._run.settings["ent_coef"] * share

    def _actor(self) -> list[torch.nn.Module]:
        return [*self._model.policy.mlp_extractor.policy_net, self._model.policy.action_net]


class DqnLearner(_FlatLearner):
    """DQN. Its replay buffer is not saved, and fills again after a resume."""

    def __init__(self, run: Run) -> None:
        super().__init__(run, DQN, train_freq=1, learning_starts=0)

    def _explore(self, share: float) -> None:
        self._model.exploration_schedule = lambda _: self._run.settings["exploration"] * share

    def _actor(self) -> list[torch.nn.Module]:
        return list(self._model.policy.q_net.q_net)
