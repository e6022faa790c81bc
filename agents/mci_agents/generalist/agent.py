"""The policy that the generalist's learner leaves."""

from collections.abc import Mapping

import numpy as np

from mci_agents.generalist.candidates import Features
from mci_agents.generalist.network import Scorer, network_of
from mci_agents.generalist.rehearsal import rehearsed_offsets
from mci_agents.generalist.scoring import best_actions, weights_of
from mci_agents.learner import Run, Tensors
from mci_agents.prediction import Predictor
from mci_gym import InputError, Scenario, ScenarioLike
from mci_gym.arrays import Bools, Floats, Ints
from mci_gym.engine.model import Model
from mci_gym.problems import model_of


class ScoringPolicy(Predictor):
    """Takes the action that a network scores highest, in one scenario."""

    def __init__(self, network: Scorer, features: Features, rehearse: bool = False) -> None:
        self._weights = weights_of(network)
        self._features = features
        self._offsets = rehearsed_offsets(self._weights, features) if rehearse else None

    @property
    def model(self) -> Model:
        return self._features.model

    def __call__(self, observations: Floats, masks: Bools) -> Ints:
        """Return a legal action for each observation of a batch."""
        model = self.model
        states = model.decode(observations)
        masks = np.asarray(masks, np.bool_)
        if masks.shape != (len(states), model.actions):
            raise InputError(
                f"expected masks of shape ({len(states)}, {model.actions}), got {masks.shape}"
            )
        return self.choose(states, masks)

    def choose(self, states: Ints, masks: Bools) -> Ints:
        """Return a legal action for each state."""
        return best_actions(self._weights, self._features, states, masks, self._offsets)


class Generalist(Predictor):
    """A network for each of some problems. It fits every scenario of those."""

    def __init__(
        self,
        networks: Mapping[str, Scorer],
        scenario: Scenario | None = None,
        rehearse: bool = False,
    ) -> None:
        """With a `scenario`, the agent can itself be called on that scenario's observations.

        With `rehearse`, `for_scenario` first adapts the network to a dispatch scenario.
        """
        self.networks = dict(networks)
        self.rehearse = rehearse
        self._policy = None if scenario is None else self._policy_for(model_of(scenario))

    @property
    def model(self) -> Model:
        return self._own_policy().model

    def __call__(self, observations: Floats, masks: Bools) -> Ints:
        """Return a legal action for each observation of the scenario that it was trained on."""
        return self._own_policy()(observations, masks)

    def _own_policy(self) -> ScoringPolicy:
        if self._policy is None:
            raise InputError(
                "this agent fits many scenarios and must be told which one: "
                "use agent.for_scenario(scenario) in its place"
            )
        return self._policy

    def for_scenario(self, scenario: ScenarioLike) -> Predictor:
        """Return the policy for a scenario of any shape and size."""
        return self._policy_for(model_of(scenario))

    def _policy_for(self, model: Model) -> ScoringPolicy:
        if model.scenario.problem not in self.networks:
            raise InputError(
                f"the agent does not fit {model.scenario.name or 'this scenario'}, which is "
                f"{model.scenario.problem}: it was trained on {' and '.join(self.networks)}. "
                "To get a network for that problem, train with --algo entity-ppo"
            )
        network = self.networks[model.scenario.problem]
        features = network.feature_set
        return ScoringPolicy(network, features.features(model), self.rehearse and features.rehearse)


def generalist_of(
    network: Scorer, scenario: Scenario | None = None, rehearse: bool = False
) -> Generalist:
    """Make an agent for all the problems that a network's features describe."""
    return Generalist(dict.fromkeys(network.feature_set.problems, network), scenario, rehearse)


def agent_of(run: Run, weights: Tensors, rehearse: bool = False) -> Generalist:
    """Make the agent of a run."""
    scenario = run.task if isinstance(run.task, Scenario) else None
    return generalist_of(network_of(weights, run.task.problem, run.features), scenario, rehearse)
