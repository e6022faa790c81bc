"""A policy's value as the told bound less its regret, which varies far less than its return.

The proof of the bound shows that, on average, a policy earns the bound plus the reduced rewards of
all that it does and leaves undone. None of those is above 0, and minus their sum is the episode's
*regret*. Luck in the number of casualties, or in who dies, hardly enters it. The estimate is
unbiased for any policy and any prices; the better the prices, the less it varies.
"""

import numpy as np

from mci_baselines.evolving.bound import EvolvingBounds
from mci_baselines.evolving.flows import ABSENT
from mci_baselines.evolving.pricing.policy import BeliefPricePolicy
from mci_baselines.evolving.proof import reduced_rewards
from mci_baselines.policies.base import BuiltinPolicy, Policy
from mci_gym.arrays import Bools, Floats, Ints
from mci_gym.engine.dynamics import EVOLVING_INCIDENT
from mci_gym.evolving.model import EvolvingModel
from mci_gym.evolving.reading import EvolvingReading


class RegretTables:
    """The reduced rewards at the prices that some LPs have now, by time and cell.

    Attributes:
        bound: The told bound at those prices.
        of_actions: Then by action. For a dispatch, that of the ride alone.
        of_departures: Then by action, that of the vehicle that a dispatch may take.
        of_stays: Then by stock, that of leaving one unit unused.
    """

    def __init__(self, bounds: EvolvingBounds) -> None:
        """Take the tables from the present state of some bounds."""
        lp = bounds.lp
        self.lp = lp
        self.cells = bounds.cells
        self.bound = bounds.told_bound
        prices = bounds.told.prices.copy()
        # Seats have no supply, so any price of theirs will do. At 0, empty ones need no count.
        prices[lp.first_seats :] = 0
        reduced = reduced_rewards(lp, lp.rewards()[:, :, None], prices)
        reduced = np.moveaxis(np.append(reduced, 0 * reduced[:1], axis=0), 0, 2)
        moves = [each.ravel() for each in (lp.ride, lp.drive, lp.admit, lp.discharge)]
        self.of_actions = reduced[:, :, np.concatenate([*moves, [ABSENT]])]
        departures = np.broadcast_to(lp.depart[:, None], lp.ride.shape)
        self.of_departures = reduced[:, :, departures.ravel()]
        self.of_stays = np.ascontiguousarray(reduced[:, :, lp.stay[: lp.first_seats]])

    def of_each_action(self, model: EvolvingModel, states: Ints) -> Floats:
        """Return by state and action what the action loses by itself, at these prices.

        A dispatch bears the share of its vehicle's departure that its seats are. What *wait* leaves
        undone is not counted.
        """
        reading = model.read_states(states)
        dispatches = model.dispatches.ravel()
        reduced = self.of_actions[reading.time]
        share = dispatches["seats_taken"] / np.maximum(dispatches["seats"], 1)
        reduced[:, :, : len(dispatches)] += self.of_departures[reading.time] * share
        return np.asarray(-(self.cells.belief_in(reading)[:, None] @ reduced)[:, 0])


class RegretMeter(BuiltinPolicy):
    """Acts as another policy does, and adds up the regret of each episode.

    Play it on its own `model`, which stops at every interval. The other policy must choose only
    legal actions, and is also asked where only *wait* is legal.
    """

    supports = EVOLVING_INCIDENT
    model: EvolvingModel

    def __init__(self, model: EvolvingModel, tables: RegretTables, policy: Policy) -> None:
        """Watch a policy for this model."""
        super().__init__(model.at_every_interval())
        self._tables = tables
        self._policy = policy
        self._batches: list[Floats] = []
        self._running = np.zeros(0, np.bool_)
        self._seats_taken = self.model.dispatches["seats_taken"].ravel()

    def begin_episodes(self, episodes: int) -> None:
        """Start the count for a new batch."""
        self._batches.append(np.full(episodes, self._tables.bound))
        self._running = np.ones(episodes, np.bool_)

    def values(self) -> Floats:
        """Return the bound less the regret, for each episode of all batches so far."""
        return np.concatenate(self._batches)

    def choose(self, observations: Floats, masks: Bools) -> Ints:
        """Return the other policy's actions."""
        tables = self._tables
        reading = self.model.read(observations)
        belief = tables.cells.belief_in(reading)
        if isinstance(self._policy, BeliefPricePolicy) and self._policy.cells is tables.cells:
            actions = self._policy.choose_from(reading, belief, masks)
        else:
            actions = np.asarray(self._policy(observations, masks))
        time = reading.time
        reduced = tables.of_actions[time, :, actions]

        rows = np.flatnonzero(actions < len(self._seats_taken))
        rows = rows[reading.open_seats[rows, actions[rows]] < self._seats_taken[actions[rows]]]
        reduced[rows] += tables.of_departures[time[rows], :, actions[rows]]

        rows = np.flatnonzero(actions == self.model.wait)
        stocks = self._stocks(self.model.read(observations[rows]))
        reduced[rows] += (tables.of_stays[time[rows]] @ stocks[:, :, None])[:, :, 0]

        self._batches[-1] += self._running * (reduced * belief).sum(axis=1)
        self._running[rows] &= time[rows] < tables.lp.horizon - 1
        return actions

    def _stocks(self, reading: EvolvingReading) -> Floats:
        lp = self._tables.lp
        stocks = np.zeros((len(reading), lp.first_seats + 1))  # The last takes what is ABSENT.
        stocks[:, lp.waiting] = reading.waiting_at
        stocks[:, lp.queue] = reading.queued
        stocks[:, lp.vehicles] = reading.free_at
        stocks[:, lp.inpatients] = reading.inpatient_groups
        stocks[:, lp.teams] = reading.teams
        stocks[:, lp.beds] = reading.free_beds
        return stocks[:, :-1]
