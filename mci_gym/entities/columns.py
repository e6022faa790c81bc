"""The columns of an entity observation. docs/own-network.md lists them with these same words.

No column depends on the scenario's size or time unit, since each is measured in one of these:

- a *trip* is the mean time of a round trip to a hospital with its loading, or of a service;
- a *load* is the number of casualties that the whole fleet can take at once;
- a *value* is an expected reward, as a share of the greatest reward for one survivor.

*Left* means all who are not yet served or admitted, with the expected number of those still to be
found. A column marked ~ has no upper limit, so x is shown as x / (1 + x), and no limit as 1.
"""

from typing import Any, ClassVar, get_type_hints

import numpy as np


class EntityRow:
    """Declares the columns of one table. Compiled code writes a row as a record of float32."""

    dtype: ClassVar[np.dtype[Any]]
    names: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        fields = get_type_hints(cls)
        del fields["dtype"], fields["names"]
        formats = {float: "f4", int: "i4"}
        cls.names = tuple(fields)
        cls.dtype = np.dtype([(name, formats[kind]) for name, kind in fields.items()])


class GlobalRow(EntityRow):
    """The incident as a whole."""

    time: float
    """~ the time since the incident, in trips"""
    time_left: float
    """~ the time until the scenario's `horizon`, in trips"""
    left: float
    """~ those who are left, as a share of all who were expected at the start"""
    work: float
    """~ those who are left, in loads"""
    waiting: float
    """the share of those left who wait at a site"""
    to_come: float
    """the share of those left who are still to be found"""
    free: float
    """the share of the fleet that is free"""
    in_service: float
    """the share of the fleet that has come into service"""


class QueueRow(EntityRow):
    """The casualties of one type at one site, or in one hospital's queue."""

    at_hospital: float
    """1 for a hospital's queue"""
    severity: float
    """1 for the first type, down to 0 for the last"""
    needs_bed: float
    """1 if the type takes a bed"""
    need: float
    """~ the hospital resources or team time that one takes, divided by the mean casualty's"""
    duration: float
    """~ the shortest service or round trip from here, in trips"""
    walks: float
    """the probability that one who waits leaves for a hospital unaided within a trip"""
    waiting: float
    """~ those who wait, in loads"""
    share: float
    """those who wait or are to come, as a share of all who are left"""
    to_come: float
    """~ the expected number still to be found; at a hospital, those on board. In loads."""
    doubt: float
    """~ the standard deviation of the number still to be found at its site, over its mean"""
    to_come_in: float
    """~ the mean time until they come, in trips"""
    seen_dead: float
    """the probability that one who is examined now is seen dead, and so needs no service"""
    value: float
    """the value of one who is treated at once, with the best care"""
    loss_trip: float
    """how much of that value is lost by waiting for one trip"""
    loss_half: float
    """the same for half the time that the fleet needs for all who are left"""
    loss_all: float
    """the same for all of that time"""


class HospitalRow(EntityRow):
    """One hospital. Its *units* are its resources or its teams."""

    distance: float
    """~ the shortest travel time from a site, in trips"""
    quality: float
    """its care quality for the first type"""
    size: float
    """~ the loads that its present units can treat in the time of a trip"""
    growth: float
    """the share of its units that is still to come"""
    free: float
    """the share of its present units that is neither taken nor booked"""
    backlog: float
    """~ the time that its units need for all who are there or on their way, in trips"""
    beds: float
    """~ its free beds for the first type, as a share of all who are left"""
    freed: float
    """~ its beds that discharges under way will free, as a share of all who are left"""
    claimed: float
    """~ those in its queues or on their way who need a bed, over its beds free or being freed"""
    inpatients: float
    """~ its inpatients who could be sent home, as a share of all who are left"""


class PoolRow(EntityRow):
    """The vehicles or servers of one type at one place."""

    at_site: float
    """1 at a site"""
    at_hospital: float
    """1 at a hospital"""
    fleet: float
    """the share of the fleet that is of this type"""
    seats: float
    """1 - 1 / (the mean number of casualties that one carries)"""
    care: float
    """the share of a casualty's decline that is prevented on board"""
    free: float
    """the share of the fleet that is free here"""
    coming: float
    """the share of the fleet that is busy, and will be free here next"""
    coming_soon: float
    """the part of that share that is expected within a quarter of a trip"""
    coming_in: float
    """~ the mean time until those are free, in trips"""
    later: float
    """the share of the fleet that has yet to come into service here"""
    later_in: float
    """~ the mean time until it does, in trips"""
    bays_taken: float
    """the share of this site's loading bays that is taken"""
    demand: float
    """~ those who wait at this site, divided by the seats that are here or on their way here"""
    site_share: float
    """those who wait or are to come at this site, as a share of all who are left"""
    urgency: float
    """the greatest `loss_trip` among those who wait at this site"""


class ActionRow(EntityRow):
    """One action. A service or a dispatch has 0 in the first four columns.

    The columns from `value` on are 0 while the action is masked.
    """

    is_drive: float
    """1 if it sends an empty vehicle to a site"""
    is_admission: float
    """1 if it takes a casualty from a hospital's queue into treatment"""
    is_discharge: float
    """1 if it sends an inpatient home"""
    is_wait: float
    """1 for the action *wait*"""
    duration: float
    """~ the mean time until its vehicle, server, team or bed is free, in trips"""
    quality: float
    """the hospital's care quality for the casualty"""
    value: float
    """the value that it earns at its mean travel time, if the casualty is admitted on arrival"""
    loss: float
    """its queue's `value` minus the action's: what the way and the hospital's care cost"""
    joins: float
    """1 if the casualty would join a vehicle that has just left"""
    beds: float
    """~ the hospital's free beds for the type, as a share of those of the type who are left"""


class LinkRow(EntityRow):
    """The rows of the other tables that one action concerns, or -1 where it has none."""

    queue: int
    """the queue from which it takes a casualty"""
    hospital: int
    """the hospital that it sends to, or acts in"""
    pool: int
    """the pool from which it takes a vehicle or server"""
    next_pool: int
    """the pool in which that is free afterwards"""
    next_queue: int
    """the hospital's queue that the casualty joins"""


TABLES: dict[str, type[EntityRow]] = {
    "global": GlobalRow,
    "queues": QueueRow,
    "hospitals": HospitalRow,
    "pools": PoolRow,
    "actions": ActionRow,
    "links": LinkRow,
}
ENTITY_COLUMNS = {key: row.names for key, row in TABLES.items()}
"""The names of the columns of each table of an entity observation."""
