"""A network over entity observations, as a policy for sb3-contrib's `MaskablePPO`."""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from mci_agents.entity_ppo.network import MASKED, EntityNetwork, likeliest_actions
from mci_baselines.policies.entities import is_entity_space
from mci_gym import InputError


class EntityPolicy(MaskableActorCriticPolicy):
    """A policy for environments with `observation="entities"`. It fits scenarios of any size.

    To use your own architecture, override `make_network`.

    Args:
        *arguments: Those of any policy, which `MaskablePPO` passes.
        width: That of the default network's hidden layers.
        **options: The rest of `policy_kwargs`.

    Raises:
        InputError: If the environment has another observation.

    Examples:
        >>> from sb3_contrib import MaskablePPO
        >>> from mci_agents import MciVecEnv
        >>> envs = MciVecEnv("regional", 8, observation="entities")
        >>> model = MaskablePPO(EntityPolicy, envs, gamma=1, n_steps=16).learn(128)
    """

    fits_any_size = True
    """`evaluate` need not pad a scenario to the rows that the policy was trained with."""

    def __init__(self, *arguments: Any, width: int = 32, **options: Any) -> None:
        self.width = width
        super().__init__(*arguments, **options)

    def make_network(self) -> nn.Module:
        """Return a module that maps a dict of batched tensors to scores and values.

        The scores have the shape (batch, actions), and the values (batch,). The policy masks the
        scores. The module must not depend on the number of rows.
        """
        return EntityNetwork(self.width)

    def make_features_extractor(self) -> Any:
        space = self.observation_space
        if not is_entity_space(space):
            raise InputError('EntityPolicy needs an environment with observation="entities"')
        return BaseFeaturesExtractor(space, features_dim=1)  # SB3 wants one; it is never called.

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = self.make_network()
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}

    def _judge(self, obs: Any, masks: Any) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the logarithm of each action's probability, and the values."""
        scores, values = self.network(obs)
        legal = obs["action_mask"] > 0
        if masks is not None:
            legal = legal & torch.as_tensor(masks, device=self.device).bool().view(legal.shape)
        return scores.where(legal, MASKED).log_softmax(dim=1), values[:, None]

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Return an action for each observation, the values, and the actions' log-probabilities."""
        logs, values = self._judge(obs, action_masks)
        if deterministic:
            actions = likeliest_actions(logs, obs)
        else:
            # This draws as `multinomial` does, but more quickly.
            totals = logs.softmax(dim=1).cumsum(dim=1)
            drawn = (1 - torch.rand_like(values)) * totals[:, -1:]
            actions = (totals < drawn).sum(dim=1)
        return actions, values, logs.gather(1, actions[:, None])[:, 0]

    def _predict(
        self, observation: Any, deterministic: bool = False, action_masks: Any = None
    ) -> torch.Tensor:
        return self.forward(observation, deterministic, action_masks)[0]

    def evaluate_actions(
        self, obs: Any, actions: torch.Tensor, action_masks: Any = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Return the values, the log-probabilities of some actions, and the entropies."""
        logs, values = self._judge(obs, action_masks)
        entropies = -(logs.softmax(dim=1) * logs).sum(dim=1)
        return values, logs.gather(1, actions[:, None])[:, 0], entropies

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        """Return the distribution over the legal actions."""
        logs = self._judge(obs, action_masks)[0]
        return MaskableCategoricalDistribution(logs.shape[1]).proba_distribution(logs)

    def predict_values(self, obs: Any) -> torch.Tensor:
        """Return the critic's values."""
        return self._judge(obs, None)[1]

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        """Take any number of rows, where SB3 would insist on those of the training space."""
        is_batch = np.ndim(observation["global"]) == 2
        tensors = {
            key: torch.as_tensor(rows if is_batch else rows[None], device=self.device)
            for key, rows in observation.items()
        }
        return tensors, is_batch
