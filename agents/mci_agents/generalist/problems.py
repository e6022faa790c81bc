"""The table of what the generalist uses for each problem."""

from typing import NamedTuple

from mci_agents.generalist.candidates import FeatureSet
from mci_agents.generalist.dispatch import credit
from mci_agents.generalist.dispatch import feature_list as dispatch_list
from mci_agents.generalist.dispatch.features import DispatchFeatures
from mci_agents.generalist.legacy import feature_list as legacy_list
from mci_agents.generalist.legacy.features import LegacyFeatures
from mci_agents.generalist.legacy.limits import LIMITS
from mci_agents.generalist.service_order import feature_list as order_list
from mci_agents.generalist.service_order.features import ServiceOrderFeatures, advantages

_SERVICE_ORDER = FeatureSet(
    order_list.NAMES,
    ServiceOrderFeatures,
    {"adaptive_regret": -2.5, "fluid_regret": -0.3, "myopic_regret": -0.1},
    advantages,
)
_DISPATCH = FeatureSet(
    dispatch_list.NAMES,
    DispatchFeatures,
    {"behind": -2.0, "soft_behind": -2.0, "waiting_gain": -3.0, "is_wait": -7.0},
    credit.advantages,
    rehearse=True,
)


class Setup(NamedTuple):
    """The generalist's parts and defaults for one problem."""

    features: FeatureSet
    shipped: str
    """The run folder of its pretrained network."""
    scenario_steps: int
    """The default length of a run on one scenario."""
    family_steps: int
    """That of a run on a family or a mixture."""
    broad_steps: int
    """That of a run on a broad mixture."""
    tolerance: float
    """The default weight of the entropy bonus."""


_FOR_DISPATCH = Setup(_DISPATCH, "multi-site", 700_000, 2_000_000, 10_000_000, 0.003)
SETUPS = {
    "service-order": Setup(_SERVICE_ORDER, "service-order", 300_000, 500_000, 1_500_000, 0.003),
    "regional-dispatch": _FOR_DISPATCH,
    "multi-site": _FOR_DISPATCH,
}


def features_for(problem: str, inputs: int) -> FeatureSet:
    """Return the features of a network, which its number of inputs tells apart."""
    features = SETUPS[problem].features
    if inputs == legacy_list.FEATURES and problem in LIMITS:
        return FeatureSet(tuple(legacy_list.NAMES), LegacyFeatures, {}, features.advantages)
    if inputs != len(features.names):
        raise ValueError("the network does not fit the features")
    return features


def problems_like(problem: str, inputs: int) -> list[str]:
    """Return the problems that a network fits if it was trained on this one."""
    own = features_for(problem, inputs)
    return [name for name, setup in SETUPS.items() if setup.features is own] or [problem]
