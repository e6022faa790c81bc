"""The potential of an incident with queues at hospitals. `shaping.py` says what it is for.

It is read from the entity observation alone:

    potential = 1/2 * sum over the queues of  casualties * value * kept ** wait * share with a bed,

where `kept` is the share of the value that is left after one trip's time, and `wait` is in trips.
At a hospital, one waits for half of its backlog. At a site, one waits for the vehicles to be back,
for half of those who wait, and for the way; and only the beds that nobody has claimed are left.
Counts are in loads, so the potential is too. The sum is a poor guide to whom to send first, and at
full weight a policy follows it before the critic can correct it. Hence the half.

Where a value rises with waiting, that rise until a trip before the horizon is added. Waiting for
one interval gains too little to be noticed, so without this a learner would admit at once.
"""

import numpy as np

from mci_gym.arrays import Floats
from mci_gym.compilation.jit import compiled, inlined
from mci_gym.entities.columns import HospitalRow, QueueRow
from mci_gym.entities.rows import EntityArrays

_ONE_WAY = 0.5
"""The time between a site and a hospital, in trips."""
_WEIGHT = 0.5
_LONGEST_RISE = 9.0
"""A value counts as rising for at most so many trips."""
_LEAST_KEPT = 0.05
"""Near the horizon nothing is kept, and the potential would fall in one jump."""


@inlined
def _ratio(shown: float) -> float:
    """Undo x / (1 + x). No limit becomes a million."""
    return shown / max(1 - shown, 1e-6)


@inlined
def _value_after(queue: QueueRow, wait: float) -> float:
    if queue.value <= 0:
        return 0.0
    kept = min(max(1 - queue.loss_trip / queue.value, _LEAST_KEPT), 1.0)
    return float(queue.value * kept**wait)


@inlined
def _wait_at_sites(rows: EntityArrays, env: int, left: float) -> float:
    wait = _ONE_WAY + rows.incident[env].waiting * left / 2
    for index in range(rows.pools.shape[1]):
        pool = rows.pools[env, index]
        wait += pool.coming * _ratio(pool.coming_in) + pool.later * _ratio(pool.later_in)
        wait += (pool.free + pool.coming + pool.later) * (1 - pool.at_site) * _ONE_WAY
    return float(wait)


@inlined
def _add(totals: Floats, place: int, queue: QueueRow, value: float) -> None:
    """Add to a place's totals: value that needs no bed, value that does, and beds needed."""
    count = _ratio(queue.waiting) + _ratio(queue.to_come)
    totals[place, 0] += count * value * (1 - queue.needs_bed)
    totals[place, 1] += count * value * queue.needs_bed
    totals[place, 2] += count * queue.needs_bed


@inlined
def _with_beds(totals: Floats, place: int, beds: float) -> float:
    return float(totals[place, 0] + totals[place, 1] * min(beds / max(totals[place, 2], 1e-9), 1.0))


@inlined
def _add_hospital_queues(rows: EntityArrays, env: int, by_hospital: Floats) -> None:
    """An admission links a hospital's queue to the hospital, and has the care quality."""
    for action in range(rows.actions.shape[1]):
        if rows.actions[env, action].is_admission:
            link = rows.links[env, action]
            queue: QueueRow = rows.queues[env, link.queue]
            hospital: HospitalRow = rows.hospitals[env, link.hospital]
            value = _value_after(queue, _ratio(hospital.backlog) / 2)
            _add(by_hospital, link.hospital, queue, value * rows.actions[env, action].quality)


@inlined
def _rises(rows: EntityArrays, env: int) -> float:
    trips = min(max(_ratio(rows.incident[env].time_left) - 1, 0.0), _LONGEST_RISE)
    total = 0.0
    for index in range(rows.queues.shape[1]):
        queue: QueueRow = rows.queues[env, index]
        total += (_ratio(queue.waiting) + _ratio(queue.to_come)) * max(-queue.loss_trip, 0.0)
    return float(total * trips)


@compiled
def queue_potentials(rows: EntityArrays) -> Floats:
    """Return the potential of each observation, in loads of survivors with the greatest reward."""
    potentials = np.zeros(len(rows.incident))
    sites = rows.hospitals.shape[1]  # The sites together come after the hospitals.
    for env in range(len(potentials)):
        left = _ratio(rows.incident[env].work)
        totals = np.zeros((sites + 1, 3))
        _add_hospital_queues(rows, env, totals)
        wait = _wait_at_sites(rows, env, left)
        for index in range(rows.queues.shape[1]):
            queue: QueueRow = rows.queues[env, index]
            if not queue.at_hospital:
                _add(totals, sites, queue, _value_after(queue, wait))
        unclaimed = 0.0
        for index in range(sites):
            hospital: HospitalRow = rows.hospitals[env, index]
            beds = (_ratio(hospital.beds) + _ratio(hospital.freed)) * left
            potentials[env] += _with_beds(totals, index, beds)
            unclaimed += max(beds - totals[index, 2], 0.0)
        potentials[env] += _with_beds(totals, sites, unclaimed)
        potentials[env] = _WEIGHT * potentials[env] + _rises(rows, env)
    return potentials
