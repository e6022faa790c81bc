"""What `train` and `load` ask of an algorithm."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np
import torch
from numpy.typing import ArrayLike

from mci_agents.mixture import Mixture
from mci_agents.prediction import Predictor
from mci_gym import Family, Scenario, ScenarioLike
from mci_gym.arrays import Bools, Floats, Ints

Task: TypeAlias = Scenario | Family | Mixture
Tensors: TypeAlias = dict[str, torch.Tensor]
Settings: TypeAlias = dict[str, int | float]

FIRST_SEED = 2_000_000
"""Training draws its scenarios from this seed on. Lower seeds are for validation and tests."""


def training_scenarios(task: Task, generator: np.random.Generator) -> Iterator[Scenario]:
    """Yield the task's scenario again and again, or ever new members that are of its problem."""
    if isinstance(task, Scenario):
        return itertools.repeat(task)
    seeds = itertools.count(FIRST_SEED + int(generator.integers(2**40)))
    return (member for member in map(task.draw, seeds) if member.problem == task.problem)


@dataclass(frozen=True)
class Run:
    """All that defines a training run."""

    task: Task
    algo: str
    seed: int
    steps: int
    """The steps to train for in all. Schedules anneal over them."""
    settings: Settings
    features: str | None = None
    """The name of the network's inputs, if they are not the scenario's own observation. Run folders
    from before names were stored have None."""


class Agent(Protocol):
    """A trained policy."""

    deterministic: bool

    def __call__(self, observations: Floats, masks: Bools) -> Ints:
        """Return a legal action for each observation of a batch."""

    def predict(self, observation: ArrayLike, *arguments: Any, **options: Any) -> tuple[Ints, None]:
        """Answer as a model of Stable-Baselines3 does. `Predictor` provides this.

        Args:
            observation: One observation, or a batch.
            *arguments: As in SB3. They have no effect, but for the masks.
            **options: The same by name. Without `action_masks`, the masks are worked out.

        Returns:
            The action or the actions, and None for the hidden state.
        """

    def for_scenario(self, scenario: ScenarioLike) -> Predictor:
        """Fit the agent to a scenario.

        Args:
            scenario: A preset's name, a path, a dict or a scenario.

        Returns:
            The policy over that scenario's flat observations.

        Raises:
            InputError: If the agent does not fit it.
        """


class Learner(Protocol):
    """A run in progress."""

    @property
    def steps(self) -> int:
        """The steps taken so far."""

    def advance(self, steps: int) -> dict[str, float]:
        """Train for at least `steps` more steps. Return diagnostics for TensorBoard."""

    def weights(self) -> Tensors:
        """Return what `Algorithm.agent` needs to make the current policy."""

    def state(self) -> Tensors:
        """Return what `restore` needs to go on: all networks and the optimiser."""

    def restore(self, state: Tensors, steps: int) -> None:
        """Go on from a state that was saved after `steps` steps."""


@dataclass(frozen=True)
class Algorithm:
    """A row of the table of algorithms."""

    steps: Callable[[Task], int]
    """The default length of a run. Raises `InputError` for a task that is not supported."""
    settings: Callable[[Task, int], Settings]
    """The defaults for a run of so many steps. Integers are at least 1, and floats at least 0."""
    learner: Callable[[Run], Learner]
    agent: Callable[[Run, Tensors], Agent]
    """Makes a policy from a learner's weights."""
    features: Callable[[Task], str | None] = lambda _: None
    """Names the inputs of a new network; see `Run.features`."""
    evaluations: int = 30
    """How often a run of the default length on one scenario is evaluated and saved."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """Today's name of a setting, by an earlier one that is still accepted."""
    retired: tuple[str, ...] = ()
    """Settings of earlier versions, which are still accepted and have no effect."""
