"""The network's inputs for service order, by name and in their order, on which weights depend.

Rewards are relative to a mean casualty's best reward.
"""

from mci_gym.compilation.records import Record


class Regrets(Record):
    """What is lost by serving this type now and not the best one, estimated in several ways."""

    regret: float
    """what the best sequence loses if it must begin with this type"""
    adaptive_regret: float
    """what the coarse dynamic program loses by it; `regret` where there is none"""
    slow_regret: float
    """as `regret`, if all services take longer than their mean"""
    fast_regret: float
    """the same if they take less time"""
    fluid_regret: float
    """the same if all casualties count as fluid, which blurs the steps of a curve"""
    block_regret: float
    """the same if it must begin with a whole block of this type"""
    myopic_regret: float
    """how far its loss during one service, over its service time, lies below the greatest"""
    farsighted_regret: float
    """the same for its loss during half of the time that is left"""


class OrderFeature(Regrets):
    """One type in one state."""

    turn: float
    """the share of the casualties who come before its first in the best sequence"""
    first_block: float
    """the size of that first block"""
    reward: float
    """its expected reward"""
    served: float
    """the probability that its casualty is not seen dead, and so takes a server"""
    served_later: float
    """the same when half of the time that is left has passed"""
    hold: float
    """its mean service time, against that of a mean casualty"""
    spread: float
    """that time's coefficient of variation"""
    share: float
    """its share of the casualties who are left"""
    coarseness: float
    """1 / its casualties who wait"""
    pending: float
    """the share of its casualties who have yet to be found"""
    pending_time: float
    """the mean time until they are"""
    services_left: float
    """the casualties who are left, for each server"""
    fleet_coarseness: float
    """1 / the servers that have come"""
    free_servers: float
    """the share of those that is free"""
    late_servers: float
    """the share of all servers that has yet to come"""
    blur: float
    """1 - 1 / its casualties in one level of the coarse dynamic program"""
    stepped: float
    """1 if a survival curve or a reward has steps"""
    stochastic: float
    """1 if times or deaths on site are random"""


NAMES = OrderFeature.dtype.names or ()
REGRETS = len(Regrets.dtype.names or ())
