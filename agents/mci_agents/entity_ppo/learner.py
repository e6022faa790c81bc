"""Training `EntityPolicy` by maskable PPO, on one scenario or on generated ones."""

import itertools
import math

import numpy as np
import torch
from sb3_contrib import MaskablePPO

from mci_agents.entity_ppo.agent import FEATURES, entity_agent
from mci_agents.entity_ppo.groups import GroupBuffer, GroupEnv
from mci_agents.entity_ppo.policy import EntityPolicy
from mci_agents.entity_ppo.soap import Soap
from mci_agents.learner import Algorithm, Run, Settings, Task, Tensors, training_scenarios
from mci_agents.problems import SETUPS
from mci_agents.sb3.learners import Sb3Learner
from mci_gym import InputError, Scenario
from mci_gym.problems import model_of

_ROLLOUT = 8192
"""The steps of all environments between two rounds of learning, or fewer in a short run."""
_ACTION_ROWS = 2**15
"""The environments have about so many rows of actions together, or fewer."""
_GROUP = 4


def _default_steps(task: Task) -> int:
    return SETUPS[task.problem].entity.steps


def _default_settings(task: Task, steps: int) -> Settings:
    setup = SETUPS[task.problem].entity
    envs = min(steps // 96, _ROLLOUT) // setup.n_steps
    if isinstance(task, Scenario):
        envs = min(envs, _ACTION_ROWS // model_of(task).actions)
    envs = max(envs // _GROUP, 1) * _GROUP
    settings: Settings = {
        "envs": envs,
        "group": _GROUP,
        "width": 32,
        "shaping": 1.0,
        "value_scale": setup.value_scale,
        "learning_rate": 1e-2,
        "gae_lambda": setup.gae_lambda,
        "n_steps": setup.n_steps,
        "batch_size": max(envs * setup.n_steps // 16, 64),
        "n_epochs": 1,
        "clip_range": 0.2,
        "ent_coef": setup.ent_coef,
    }
    if not isinstance(task, Scenario):
        settings["members"] = max(min(steps // 4096, 500), 4)
    return settings


def _scenarios(run: Run) -> Scenario | list[Scenario]:
    """Return the run's scenario, or the members of its family that it trains on."""
    if isinstance(run.task, Scenario):
        return run.task
    members = training_scenarios(run.task, np.random.default_rng(run.seed))
    return list(itertools.islice(members, int(run.settings["members"])))


class EntityLearner(Sb3Learner):
    """Maskable PPO with the advantages of `groups.py`. It explores by an entropy bonus."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        settings = run.settings
        if not settings["value_scale"]:
            raise InputError("value_scale must be above 0")
        seed = self._seed(0)
        env = GroupEnv(_scenarios(run), int(settings["envs"]), seed, int(settings["group"]))
        env.reward_gain = 1 / settings["value_scale"]
        env.shaping_weight = settings["shaping"]
        self._env = env
        self._make_model(
            MaskablePPO,
            EntityPolicy,
            env,
            {"width": settings["width"], "optimizer_class": Soap, "optimizer_kwargs": {}},
            normalize_advantage=False,
            max_grad_norm=math.inf,  # A common limit would let the critic's errors slow the actor.
            rollout_buffer_class=GroupBuffer,
            rollout_buffer_kwargs={"env": env},
        )
        seen = env.play_randomly(seed)[0]
        samples = {key: np.concatenate([batch[key] for batch in seen]) for key in seen[0]}
        self._model.policy.network.calibrate({k: torch.as_tensor(v) for k, v in samples.items()})

    def _explore(self, share: float) -> None:
        self._model.ent_coef = self._run.settings["ent_coef"] * share

    def _learn_from_a_rollout(self) -> None:
        super()._learn_from_a_rollout()
        self._model._last_obs = self._env.regroup()

    def weights(self) -> Tensors:
        weights: Tensors = self._model.policy.network.state_dict()
        return weights


ENTITY_PPO = Algorithm(
    _default_steps,
    _default_settings,
    EntityLearner,
    entity_agent,
    features=lambda _: FEATURES,
    evaluations=10,
)
