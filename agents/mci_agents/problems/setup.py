"""What the learners may ask of a problem."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Keys = dict[str, Any]
"""A scenario as a file would state it, or the options of `generate`."""


class GeneralistSetup(NamedTuple):
    """The generalist's parts and defaults for one problem."""

    features: str
    """The name of the feature set that a new network gets; see `generalist/feature_sets.py`."""
    shipped: str
    """The run folder of its pretrained network."""
    scenario_steps: int
    """The default length of a run on one scenario."""
    family_steps: int
    """That of a run on a family or a mixture."""
    broad_steps: int
    """That of a run on a broad mixture."""


class EntitySetup(NamedTuple):
    """The defaults of `entity-ppo` that depend on the problem."""

    steps: int
    """The length of a run."""
    n_steps: int
    """The steps of each environment in one rollout."""
    gae_lambda: float
    """For each tick; see `entity_ppo/groups.py`."""
    ent_coef: float
    """In survivors. It should be below what a usual decision wins or loses."""
    value_scale: float
    """An output of 1 from the critic stands for so many survivors for each casualty left."""


class TrainingSetup(NamedTuple):
    """One problem's defaults and parts."""

    steps: int
    """The default length of a run of PPO or DQN."""
    a2c_steps: int
    """That of A2C, which uses each step only once."""
    gae_lambda: float
    """PPO's default."""
    entity: EntitySetup
    mixture_options: Callable[[np.random.Generator], Keys]
    """Draws the options of `generate` for a member of a mixture."""
    vary: Callable[[Keys, np.random.Generator], None]
    """Changes that member, in place, in ways that `generate` does not."""
    broad_options: Callable[[np.random.Generator], Keys | None]
    """As `mixture_options`, for a broad mixture. None asks for a member of the narrow one."""
    broaden: Callable[[Keys, np.random.Generator], None]
    """Gives a member of a broad mixture some of the problem's rarer keys, in place."""
    generalist: GeneralistSetup | None = None
    """None if the generalist has no features for the problem."""
    special_case: str | None = None
    """Another problem that is a special case of this one, and has half of its broad mixture."""
