"""The tables that the dispatch kernel reads."""

from typing import NamedTuple

from mci_gym.arrays import Ints, Records
from mci_gym.compilation.records import Record
from mci_gym.engine.records import Core, Curves, Move


class Dispatch(Move, own_first=True):
    """One casualty's trip from a site to a hospital. A drive has 0 from `bays` on."""

    site: int
    """The index of the site that a dispatch leaves, or that a drive goes to."""
    place: int
    """Where the vehicle starts: 0 is the base, and then come the sites and the hospitals."""
    vehicle: int
    """The index of the type of vehicle."""

    hospital: int
    """The hospital's index; NONE for a drive."""
    bays: int
    """The site's number of loading bays, or 0 if they have no limit."""
    bay_column: int
    """The first column of the site's pipeline of bays that are taken."""
    loading: int
    """The intervals for which it holds a loading bay; 0 if bays have no limit."""
    lead: int
    """The intervals from the dispatch until the hospital's resources are booked."""
    stay: int
    """The intervals for which they are booked; 0 if they have no limit."""
    need: int
    """The amount of resources that is booked."""
    booked: int
    """The first column of the hospital's pipeline of bookings."""
    surge: int
    """The column that counts the hospital's resources that have come at a random time."""
    capacity: int
    """The resources that have come at fixed times by t are `steps[capacity + min(t, steady)]`."""
    steady: int
    """The time from which those no longer grow."""
    bed_lead: int
    """The intervals from the dispatch until the casualty takes a bed."""
    beds: int
    """Column `beds + j` counts the type's beds that are left at the end of period j."""
    periods: int
    """The number of periods into which the fixed arrivals of beds cut time; 0 if no limit."""
    ends: int
    """Period j ends at time `steps[ends + j]`."""
    shared_beds: int
    """As `beds`, for the beds that all types share."""
    shared_periods: int
    """As `periods`, for those."""
    shared_ends: int
    """As `ends`, for those."""
    first_truth: int
    """Where its records start in `Data.truths`."""
    truths: int
    """The number of types that its casualty can truly be: 1, unless tags can be wrong."""


class Truth(Record):
    """One type that the casualty of a dispatch can truly be."""

    queue: int
    """The queue of that type at the same site, which has its curve."""
    weight: float
    """The probability of that type, times the hospital's care quality for it."""
    exponent: float
    """The power to which its loss of survival on the way is raised; below 1 with a care bonus."""


class TripCurves(Curves):
    """One queue at one time."""

    true_survival: float
    """The survival on site of one who truly is of the queue's type."""
    log_true_survival: float
    """Its logarithm, which saves a power in each step."""


class Data(NamedTuple):
    """A scenario of either dispatch problem as the kernel reads it."""

    core: Core
    moves: Records
    """`Dispatch` records: the dispatches, and then any drives."""
    dispatches: int
    """The number of moves that are dispatches."""
    truths: Records
    """`Truth` records."""
    steps: Ints
    """The hospitals' schedules, as the moves refer to them."""
    settled: int
    """The time from which nothing is still to come."""
