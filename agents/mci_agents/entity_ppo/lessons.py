"""What the solver's policy `lp-prices` does in some states, as labels to learn from.

In one interval the teacher makes several *choices* that hardly depend on each other: what the
vehicles of each pool do, whom each hospital admits, and whom it discharges. The order in which it
makes them is arbitrary, and cannot be learnt. So it is asked about each choice by itself, with all
other actions masked, and answers with one of that choice's actions or with *wait*.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from mci_agents.entity_ppo.network import Observations
from mci_baselines.deadline import UNLIMITED
from mci_baselines.evolving.bound import EvolvingBounds
from mci_baselines.evolving.regret import RegretTables
from mci_baselines.solving.by_flows import ROUGH, price_policy_of
from mci_gym.arrays import Bools, Floats, Ints
from mci_gym.engine.reader import MoveKind
from mci_gym.entities.observer import EntityObserver, largest_shape
from mci_gym.evolving.model import EvolvingModel
from mci_gym.problems.entity_view import entity_rules


class Lesson(NamedTuple):
    """Some states of one scenario. All other arrays are by state and action."""

    model: EvolvingModel
    states: Ints
    masks: Bools
    choices: Ints
    """The number of the choice to which the action belongs."""
    chosen: Bools
    """Whether it is the teacher's answer to its choice. A choice without one has *wait*."""
    regrets: Floats
    """How much more it loses than that answer, at the LP's prices; at least 0."""


class LessonBatch(NamedTuple):
    """States from several lessons, as entity observations, with the labels of `Lesson`."""

    observations: Observations
    choices: torch.Tensor
    chosen: torch.Tensor
    regrets: torch.Tensor


class Teacher:
    """The policy `lp-prices` of one scenario. Its LP has no time limit, so runs can be repeated."""

    def __init__(self, model: EvolvingModel) -> None:
        bounds = EvolvingBounds(model.incident)
        bounds.solve_cells(UNLIMITED, ROUGH)
        self.policy = price_policy_of(model, bounds)
        self._model = model
        self._prices = RegretTables(bounds)
        moves = model.moves
        is_vehicles = np.isin(moves["kind"], (MoveKind.CARRY, MoveKind.DRIVE))
        places = np.where(is_vehicles, moves["pool"], moves["hospital"])
        pairs = np.stack([moves["kind"] * ~is_vehicles, places], axis=1)
        choices = np.unique(pairs, axis=0, return_inverse=True)[1].ravel()
        self._choices = np.append(choices, choices.max() + 1)  # *Wait* has a number to itself.

    def lesson(self, states: Ints) -> Lesson:
        """Answer every choice that is open in these states."""
        model = self._model
        choices = self._choices
        _, observations, masks = model.observe(states)
        belongs = np.arange(choices[-1])[:, None] == choices
        rows, asked = np.nonzero(masks @ belongs.T)
        narrowed = masks[rows] & belongs[asked]
        narrowed[:, model.wait] = True
        answers = self.policy(observations[rows], narrowed)
        chosen = np.zeros_like(masks)
        chosen[rows, answers] = answers != model.wait

        losses = self._prices.of_each_action(model, states)
        answers_losses = np.zeros((len(states), choices[-1] + 1))
        answers_losses[rows, asked] = losses[rows, answers].clip(min=0)
        regrets = (losses - answers_losses[:, choices]).clip(min=0).astype(np.float32)
        return Lesson(model, states, masks, np.broadcast_to(choices, masks.shape), chosen, regrets)


def batch_of(lessons: Sequence[Lesson], each: int, generator: np.random.Generator) -> LessonBatch:
    """Draw so many states from each lesson."""
    drawn = [generator.integers(len(lesson.states), size=each) for lesson in lessons]

    def padded(name: str) -> NDArray[Any]:
        arrays = [getattr(lesson, name) for lesson in lessons]
        width = max(array.shape[1] for array in arrays)
        joined = np.zeros((len(lessons), each, width), arrays[0].dtype)
        for target, array, rows in zip(joined, arrays, drawn, strict=True):
            target[:, : array.shape[1]] = array[rows]
        return joined.reshape(-1, width)

    models = [lesson.model for lesson in lessons]
    rules = entity_rules(models[0])
    observe = EntityObserver(rules, largest_shape(models, rules))
    tables = observe([m for m in models for _ in range(each)], padded("states"), padded("masks"))
    return LessonBatch(
        {key: torch.as_tensor(rows) for key, rows in tables.items()},
        *(torch.as_tensor(padded(name)) for name in ("choices", "chosen", "regrets")),
    )
