"""The `Dict` space of entity observations, and the arrays of a batch."""

import math
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from mci_gym.arrays import Ints
from mci_gym.engine.family_simulator import StoredTuple
from mci_gym.engine.model import Model
from mci_gym.engine.records import NONE
from mci_gym.entities.census import new_census
from mci_gym.entities.columns import TABLES
from mci_gym.entities.rows import EntityArrays, EntityRequest
from mci_gym.entities.tables import EntityRules, entity_tables
from mci_gym.errors import InputError

Entities: TypeAlias = dict[str, NDArray[Any]]
"""An entity observation, or a batch of them with the batch as the first axis of each array."""

_ROW_MASKS = ("queue_mask", "hospital_mask", "pool_mask", "action_row_mask")


class EntityShape(NamedTuple):
    """The number of rows of each table."""

    queues: int
    hospitals: int
    pools: int
    actions: int


class _CompiledScenario:
    """One scenario's tables, stored where compiled code finds them by address."""

    def __init__(self, model: Model, rules: EntityRules) -> None:
        if unknown := sorted(dynamic.name for dynamic in model.dynamics - rules.supports):
            raise InputError(
                f"entity observations do not show what this scenario has: {'; '.join(unknown)}"
            )
        facts, own = rules.tabulate(model)
        self.tables = tables = entity_tables(model, facts)
        self.parts = (model.data, tables, own)
        examples = _examples.setdefault(rules.describe, self.parts)
        self._stored = list(map(StoredTuple, self.parts, examples))
        self.addresses = [stored.address for stored in self._stored]
        rows = tables.queues, tables.hospitals, tables.pools, tables.actions
        self.shape = EntityShape(*map(len, rows))


_examples: dict[Any, tuple[Any, ...]] = {}
"""By compiled function, the tables of its first scenario. All others must have their types."""
_compiled: weakref.WeakKeyDictionary[Model, _CompiledScenario] = weakref.WeakKeyDictionary()


def _compile(model: Model, rules: EntityRules) -> _CompiledScenario:
    """Return a model's tables. They are made once, and kept for as long as the model is."""
    compiled = _compiled.get(model)
    if compiled is None:
        compiled = _compiled[model] = _CompiledScenario(model, rules)
    return compiled


def largest_shape(models: Sequence[Model], rules: EntityRules) -> EntityShape:
    """Return the rows that hold any of the models. No table is empty, since spaces cannot be."""
    shapes = [_compile(model, rules).shape for model in models]
    return EntityShape(*np.max(shapes, axis=0).clip(1).tolist())


def reward_scale(model: Model, rules: EntityRules) -> float:
    """Return the reward of one load of survivors: the unit in which returns are free of size."""
    tables = _compile(model, rules).tables
    return tables.load * tables.best_reward


def load_of(model: Model, rules: EntityRules) -> float:
    """Return the number of casualties that the whole fleet can take at once."""
    return _compile(model, rules).tables.load


def as_records(observations: Entities) -> EntityArrays:
    """View the tables of a batch as records, whose columns compiled code reads by name."""
    return EntityArrays(*(observations[key].view(row.dtype)[..., 0] for key, row in TABLES.items()))


class EntityObserver:
    """Turns states of one problem into entity observations with a fixed number of rows."""

    def __init__(self, rules: EntityRules, shape: EntityShape) -> None:
        self._rules = rules
        self.shape = shape
        self._census = new_census(shape.queues, shape.hospitals, shape.pools)
        rows = {key: (count,) for key, count in shape._asdict().items()}
        rows = {"global": (), **rows, "links": rows["actions"]}
        self._table_shapes = {key: (*rows[key], len(TABLES[key].names)) for key in TABLES}

    def space(self) -> gym.spaces.Dict:
        """Return the space of one observation."""
        spaces: dict[str, gym.Space[Any]] = {}
        for key, shape in self._table_shapes.items():
            if key == "links":
                spaces[key] = gym.spaces.Box(NONE, max(self.shape[:3]) - 1, shape, np.int32)
            else:
                spaces[key] = gym.spaces.Box(-1, 1, shape, np.float32)
        for key, count in zip(_ROW_MASKS, self.shape, strict=True):
            spaces[key] = gym.spaces.MultiBinary(count)
        spaces["action_mask"] = gym.spaces.MultiBinary(self.shape.actions)
        return gym.spaces.Dict(spaces)

    def __call__(self, models: Sequence[Model], states: Ints, masks: NDArray[Any]) -> Entities:
        """Return the observations of a batch of states, in new arrays.

        Args:
            models: The model of each state, or one for all.
            states: One row a state.
            masks: The legal actions of each state. Padding may be left out.
        """
        scenarios = [_compile(model, self._rules) for model in models]
        shapes = {scenario.shape for scenario in scenarios}
        is_padded = shapes != {self.shape}
        if is_padded:
            self._check_room(shapes)
        size = len(states)
        observations = self._new_tables(size, is_padded)

        for key, most in zip(_ROW_MASKS, self.shape, strict=True):
            observations[key] = np.ones((size, most), np.int8)
        if is_padded:
            counts = np.array([scenario.shape for scenario in scenarios])
            for key, most, own in zip(_ROW_MASKS, self.shape, counts.T, strict=True):
                observations[key][:] = np.arange(most) < own[:, None]
        observations["action_mask"] = legal = np.zeros((size, self.shape.actions), np.int8)
        legal[:, : masks.shape[1]] = masks

        addresses = np.array([scenario.addresses for scenario in scenarios], np.int64)
        states = np.ascontiguousarray(states, np.int32)
        request = EntityRequest(*scenarios[0].parts, addresses, states, legal)
        self._rules.describe(request, self._census, as_records(observations))
        return observations

    def _check_room(self, shapes: set[EntityShape]) -> None:
        for shape in shapes:
            for key, needed, most in zip(EntityShape._fields, shape, self.shape, strict=True):
                if needed > most:
                    raise InputError(
                        f"the scenario has {needed} {key}, and the observation has rows for {most}"
                    )

    def _new_tables(self, size: int, is_padded: bool) -> Entities:
        """Return the tables of a batch. Only rows of padding have been written.

        They are parts of one block of memory. The allocator keeps one large block for the next
        step, where it would hand several back to the system, which doubles the time of a step.
        """
        cells = [size * math.prod(shape) for shape in self._table_shapes.values()]
        block = np.zeros(sum(cells), np.float32) if is_padded else np.empty(sum(cells), np.float32)
        tables: Entities = {}
        start = 0
        for (key, shape), count in zip(self._table_shapes.items(), cells, strict=True):
            tables[key] = block[start : start + count].reshape(size, *shape)
            start += count
        tables["links"] = tables["links"].view(np.int32)
        if is_padded:
            tables["links"].fill(NONE)
        return tables
