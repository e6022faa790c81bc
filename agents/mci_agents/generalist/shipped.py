"""The generalists that come with the package. `make pretrained` writes their run folders."""

from pathlib import Path

from mci_agents import runs
from mci_agents.generalist.agent import Generalist
from mci_agents.generalist.network import Scorer, network_of
from mci_agents.generalist.problems import SETUPS
from mci_agents.generators import preserved_generators

FOLDER = Path(__file__).with_name("weights")


@preserved_generators()
def pretrained_network(problem: str) -> Scorer:
    """Return a new copy of the network for a problem."""
    return network_of(runs.read_checkpoint(FOLDER / SETUPS[problem].shipped).best)


def pretrained(*, rehearse: bool = True) -> Generalist:
    """Return the agent that fits every scenario of every problem.

    With `rehearse=False` its networks play as they are, and are not adapted to the scenario first.
    """
    networks = {problem: pretrained_network(problem) for problem in SETUPS}
    return Generalist(networks, rehearse=rehearse)
