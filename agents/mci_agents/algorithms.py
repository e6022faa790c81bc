"""The algorithms that `train` offers. A new one needs a row here and nothing else."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

from mci_agents import runs
from mci_agents.entity_ppo.imitation import IMITATION
from mci_agents.entity_ppo.learner import ENTITY_PPO
from mci_agents.generalist.learner import FINE_TUNE, GENERALIST
from mci_agents.generators import preserved_generators
from mci_agents.learner import Agent, Algorithm
from mci_agents.sb3.agent import NetworkAgent
from mci_agents.sb3.defaults import default_settings, default_steps
from mci_agents.sb3.learners import ActorCriticLearner, DqnLearner
from mci_gym.errors import InputError, suggestion


def _from_sb3(name: str) -> Algorithm:
    learner = DqnLearner if name == "dqn" else ActorCriticLearner
    steps = partial(default_steps, name)
    settings = partial(default_settings, name)
    return Algorithm(steps, settings, learner, NetworkAgent)


ALGORITHMS: dict[str, Algorithm] = {
    "maskable-ppo": _from_sb3("maskable-ppo"),
    "ppo": _from_sb3("ppo"),
    "dqn": _from_sb3("dqn"),
    "a2c": _from_sb3("a2c"),
    "entity-ppo": ENTITY_PPO,
    "imitation": IMITATION,
    "generalist": GENERALIST,
    "fine-tune": FINE_TUNE,
}


def algorithm_named(name: str) -> Algorithm:
    """Return a row of the table, or say which there are."""
    if name not in ALGORITHMS:
        raise InputError(
            f"unknown algorithm {name!r}; expected one of {', '.join(ALGORITHMS)}."
            + suggestion(str(name), ALGORITHMS)
        )
    return ALGORITHMS[name]


def load(path: str | os.PathLike[str], *, last: bool = False) -> Agent:
    """Return the policy that a run folder keeps, finished or not.

    Args:
        path: The run folder.
        last: Return the policy as training left it, and not the best one met on the way.

    Returns:
        The agent. Loading it runs no code from the folder.

    Raises:
        InputError: The folder holds no run, or is damaged.
    """
    folder = Path(path)
    run = runs.read_run(folder)
    with runs.reading(folder, runs.CONFIG):
        algorithm = algorithm_named(run.algo)
    checkpoint = runs.read_checkpoint(folder)
    with runs.reading(folder, runs.WEIGHTS), preserved_generators():
        if not last:
            return algorithm.agent(run, checkpoint.best)
        settings = algorithm.settings(run.task, run.steps) | run.settings  # Some may be newer.
        learner = algorithm.learner(replace(run, settings=settings))
        learner.restore(checkpoint.state, checkpoint.curve[-1].steps)
        return algorithm.agent(run, learner.weights())
