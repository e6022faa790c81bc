"""The policy that `entity-ppo` or `imitation` leaves."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import torch

from mci_agents.entity_ppo.network import MASKED, EntityNetwork, likeliest_actions
from mci_agents.learner import Run, Tensors
from mci_agents.prediction import Predictor
from mci_baselines.policies.entities import entity_view
from mci_gym import EntityView, InputError, Scenario, ScenarioLike
from mci_gym.arrays import Bools, Ints
from mci_gym.engine.model import Model
from mci_gym.problems import model_of

FEATURES = "entities/1"
"""What a run folder calls today's columns. Other columns need another name."""


class EntityAgent(Predictor):
    """Takes the legal action that its network scores highest, in any scenario of any problem.

    It waits only if the network finds that more probable than all other actions together.
    It reads entity observations. Once it knows its scenario, it reads flat ones too.
    """

    observation = "entities"

    def __init__(self, network: EntityNetwork) -> None:
        self.network = network
        self._scenario: tuple[Model, EntityView] | None = None

    def _known_scenario(self) -> tuple[Model, EntityView]:
        if self._scenario is None:
            raise InputError(
                "this agent fits many scenarios. Give it entity observations, or tell it whose "
                "flat ones these are: use agent.for_scenario(scenario) in its place"
            )
        return self._scenario

    @property
    def model(self) -> Model:
        return self._known_scenario()[0]

    def for_scenario(self, scenario: ScenarioLike) -> Self:
        """Return the same network as a policy that also reads a scenario's flat observations."""
        model = model_of(scenario)
        fitted = copy.copy(self)
        fitted._scenario = model, entity_view(model)
        return fitted

    def __call__(self, observations: Any, masks: Bools) -> Ints:
        """Return a legal action for each observation of a batch."""
        if not isinstance(observations, Mapping):
            observations = self._known_scenario()[1](observations, masks)
        tensors = {key: torch.as_tensor(rows) for key, rows in observations.items()}
        with torch.inference_mode():
            scores = self.network.scores(tensors)
            scores = scores.where(torch.tensor(np.asarray(masks, np.bool_)), 2 * MASKED)
            return likeliest_actions(scores, tensors).numpy()

    def predict(self, observation: Any, *arguments: Any, **options: Any) -> tuple[Ints, None]:
        """Answer as a model of Stable-Baselines3 does. Entity observations hold their masks."""
        if not isinstance(observation, Mapping):
            return super().predict(observation, *arguments, **options)
        if np.ndim(observation["global"]) == 2:
            return self(observation, observation["action_mask"]), None
        batch = {key: rows[None] for key, rows in observation.items()}
        return self(batch, batch["action_mask"]).reshape(()), None


def entity_agent(run: Run, weights: Tensors) -> EntityAgent:
    """Make the agent of a run, or raise `InputError` if its columns are not today's."""
    if run.features != FEATURES:
        raise InputError(f"this version of mci-gym has no feature set {run.features!r}: upgrade it")
    with torch.device("meta"):  # Draws no random numbers.
        network = EntityNetwork(int(run.settings["width"]))
    network.load_state_dict(weights, assign=True)
    agent = EntityAgent(network)
    return agent.for_scenario(run.task) if isinstance(run.task, Scenario) else agent
