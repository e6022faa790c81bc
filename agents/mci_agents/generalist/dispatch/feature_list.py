"""The network's inputs for dispatch, by name and in their order, on which trained weights depend.

A *pool* is the vehicles of one type at one place, and a *queue* the casualties of one type at one
site. The *later move* is the pool's best one if the vehicle waits. Rewards and prices are relative
to a mean casualty's best reward. Times are relative to the plan's typical trip, and "soon" is a
sixth of that.
"""

from mci_gym.compilation.records import Record


class DispatchFeature(Record):
    """One candidate in one state."""

    # What the move gains at the fluid's prices.
    gain: float
    """its reward less all the prices that it pays, which is its reduced cost"""
    soft_gain: float
    """the same at the prices of a higher temperature"""
    behind: float
    """how far `gain` lies below that of the pool's best legal move"""
    soft_behind: float
    """the same for `soft_gain`"""
    behind_in_queue: float
    """how far `gain` lies below that of the best legal move for the same queue"""
    trend: float
    """how much more it would gain soon"""
    long_trend: float
    """how much more it would gain one typical trip later"""

    # Holding the vehicle back.
    waiting_gain: float
    """how much more the pool's best later move gains than its best legal one, if anything"""
    later_lead: float
    """how much more that later move gains than this one, after the cost of standing idle"""
    later_delay: float
    """the time until that later move"""
    later_same_queue: float
    """1 if it serves the same queue"""
    later_same_hospital: float
    """1 if it goes to the same hospital"""

    # The move.
    is_wait: float
    """1 for *wait*, whose other features are those of the move that loses most by waiting"""
    is_drive: float
    """1 for a drive"""
    joins: float
    """1 if the casualty joins a vehicle that has just left"""
    empty_seats: float
    """the share of the seats that cannot be filled now"""
    sharing: float
    """1 - 1 / the seats"""
    hold: float
    """the mean time for which it holds the vehicle"""
    hold_behind: float
    """how far that lies above the shortest of the candidates for the same queue"""
    spread: float
    """the standard deviation of the hold"""
    seen_dead: float
    """the probability that the casualty is seen dead"""
    reward: float
    """the expected reward"""
    reward_behind: float
    """how far that lies below the best reward of a legal move for the same queue"""
    loss_rate: float
    """the reward lost by a delay of one typical trip, over `hold`; for a drive, the most there"""
    loss_rate_behind: float
    """how far that lies below the greatest of the pool's candidates"""
    bed_price: float
    """the price of the bed"""
    hospital_price: float
    """the price of the hospital's resources during the stay"""
    bay_price: float
    """the price of the loading bay"""
    vehicle_price: float
    """the price of the vehicle's trip"""
    time_price: float
    """the price of leaving the vehicle idle for one typical trip"""

    # The fluid's plan, and how far the state is from it. For a drive, the queue is the whole site.
    planned: float
    """the trips that the plan makes on this move about now"""
    planned_share: float
    """their share of all trips from the pool"""
    queue_share: float
    """the share of the queue in those"""
    queue_excess: float
    """the casualties left in the queue beyond the plan's"""
    queue_ratio: float
    """the logarithm of those left over the plan's"""
    overdue_loss: float
    """what those lose by a delay of one typical trip"""
    queue_coarseness: float
    """1 / those left"""
    queue_pending: float
    """the share of those left who have yet to be found"""
    site_ratio: float
    """as `queue_ratio`, for the site"""
    total_ratio: float
    """as `queue_ratio`, for all casualties"""
    bed_slack: float
    """the beds that are left beyond those that the plan still takes"""
    bed_coarseness: float
    """1 / the beds that are left"""

    # The hospital's resources, in needs of the heaviest type. All are 0 if they have no limit.
    need: float
    """what the move books"""
    fullness: float
    """1 / (1 + the least that is spare during the stay, after this move)"""
    remainder: float
    """the fractional part of that spare amount, which the heaviest type cannot use"""
    heavy_lost: float
    """how many fewer of the heaviest type fit after this move"""
    spare_before: float
    """how much more is spare shortly before the arrival than during the stay"""
    spare_soon: float
    """how much more would be spare for a casualty who left soon"""
    spare_later: float
    """how much more is spare in the last third of the stay"""
    booked_excess: float
    """what is booked at the arrival beyond the plan's"""
    inflow: float
    """what the plan books there in the near future"""

    # The vehicles at the site: for a drive, the site that it goes to.
    free_vehicles: float
    """1 / the vehicles that are free where the move starts"""
    returning: float
    """the vehicles that are at the site soon; for a drive, about when it arrives"""
    bay_queue: float
    """those and the free ones, for each bay"""
    bays_taken: float
    """the share of the bays that is taken"""
    supply_excess: float
    """the vehicles at the site, or on their way there, beyond the plan's"""
    uncovered: float
    """the casualties at the site for whom those vehicles have no seat"""
    trips_left: float
    """the casualties left in all, for each vehicle"""
    fleet_coarseness: float
    """1 / the square root of the fleet"""


NAMES = DispatchFeature.dtype.names or ()
