"""The networks that come with the package. `make pretrained` writes their run folders."""

from pathlib import Path

from mci_agents import runs
from mci_agents.entity_ppo.agent import entity_agent
from mci_agents.generalist.agent import Generalist
from mci_agents.generalist.feature_sets import generalist_setup
from mci_agents.generalist.network import Scorer, network_of
from mci_agents.generators import preserved_generators
from mci_agents.prediction import Predictor
from mci_agents.problems import SETUPS
from mci_gym import ScenarioLike
from mci_gym.problems import model_of

FOLDER = Path(__file__).with_name("weights")


@preserved_generators()
def pretrained_network(problem: str) -> Scorer:
    """Return a new copy of the network for a problem."""
    folder = FOLDER / generalist_setup(problem).shipped
    return network_of(runs.read_checkpoint(folder).best, problem, runs.read_run(folder).features)


class Pretrained(Generalist):
    """The generalist, and for a problem that it has no features for, an `EntityNetwork`."""

    def for_scenario(self, scenario: ScenarioLike) -> Predictor:
        """Return the policy for a scenario of any problem, shape and size."""
        problem = model_of(scenario).scenario.problem
        if problem in self.networks:
            return super().for_scenario(scenario)
        folder = FOLDER / problem
        agent = entity_agent(runs.read_run(folder), runs.read_checkpoint(folder).best)
        return agent.for_scenario(scenario)


def pretrained(*, rehearse: bool = True) -> Generalist:
    """Load the trained networks that come with the package.

    None was trained by model-free RL. For an evolving incident, the network has learnt to imitate
    the solver's policy, and decides from entity observations alone. For the other problems, it
    scores features that a planner computes from the scenario's model.

    Args:
        rehearse: Adapt the network to each scenario of regional or multi-site dispatch first, by
            simulating that scenario. The other two problems have no rehearsal.

    Returns:
        An agent for any scenario. `for_scenario` gives its policy.
    """
    networks = {
        problem: pretrained_network(problem) for problem in SETUPS if SETUPS[problem].generalist
    }
    return Pretrained(networks, rehearse=rehearse)
