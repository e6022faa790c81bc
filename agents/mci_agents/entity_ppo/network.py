"""The default network over entity observations.

    the queues, hospitals and pools --summary--> context ----------------> value
                                                    |
    a legal action's row, joined with the rows that it links to --layers--> score

All actions share the layers, so their number does not matter. Masked actions are skipped.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import nn

from mci_gym import ENTITY_COLUMNS

Observations = Mapping[str, torch.Tensor]
MASKED = -1e8
"""The score of a masked action, as in sb3-contrib."""

_LINKED = ("queues", "hospitals", "pools", "pools", "queues")
"""The table to which each column of `links` points."""
_MASKS = {
    "queues": "queue_mask",
    "hospitals": "hospital_mask",
    "pools": "pool_mask",
    "actions": "action_mask",
}
_CRITIC_WIDTH = 64
_PRIOR = {"is_wait": -3.0, "is_discharge": -5.0}
"""A new network seldom waits or discharges, so its first episodes get something done."""


def _size(table: str) -> int:
    return len(ENTITY_COLUMNS[table])


def is_wait(observations: Observations) -> torch.Tensor:
    """Tell by state and action whether it is *wait*."""
    return observations["actions"][..., ENTITY_COLUMNS["actions"].index("is_wait")] > 0


def likeliest_actions(scores: torch.Tensor, observations: Observations) -> torch.Tensor:
    """Return the action with the highest score; but *wait* only if its probability passes 1/2.

    Moves that are equally good share their probability. So *wait* can beat each of them, even where
    the policy would seldom draw it, and then nothing would ever be done.
    """
    unlikely = scores.softmax(dim=1) < 0.5
    return scores.masked_fill(is_wait(observations) & unlikely, MASKED).argmax(dim=1)


def _stretched(rows: torch.Tensor) -> torch.Tensor:
    """Return about log(x / (1 - x)) for the size x of each entry, but 0 at 0, and with its sign.

    That spreads out small shares. It also turns a column that shows y / (1 + y) into about log y,
    so that one linear layer can compare two counts by their ratio.
    """
    size = rows.abs()
    return ((size + 0.01) / (1.03 - size) * 103).log_().copysign_(rows)


class Standardiser(nn.Module):
    """Stretches the columns of one table, and shifts and scales them by fixed amounts."""

    center: torch.Tensor
    gain: torch.Tensor

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.register_buffer("center", torch.full((columns,), 3.0))
        self.register_buffer("gain", torch.full((columns,), 1 / 3))

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        return _stretched(rows).sub_(self.center).mul_(self.gain)


class OccupiedRows(NamedTuple):
    """The rows of one table that count in a summary, of all the states of a batch."""

    states: torch.Tensor
    """The index of each row's state."""
    rows: torch.Tensor
    weights: torch.Tensor


class Summary(nn.Module):
    """Sums up a state in one vector, from the global values and the mean code of each table."""

    def __init__(self, code_width: int, width: int) -> None:
        super().__init__()
        tables = ("queues", "hospitals", "pools")
        self.codes = nn.ModuleDict({key: nn.Linear(_size(key), code_width) for key in tables})
        self.mix = nn.Linear(_size("global") + len(tables) * code_width, width)

    def forward(self, overall: torch.Tensor, occupied: Mapping[str, OccupiedRows]) -> torch.Tensor:
        parts = [overall]
        for key, code in self.codes.items():
            states, rows, weights = occupied[key]
            codes = code(rows).relu_() * weights[:, None]
            parts.append(codes.new_zeros(len(overall), codes.shape[1]).index_add_(0, states, codes))
        summary: torch.Tensor = nn.functional.elu(self.mix(torch.cat(parts, dim=1)))
        return summary


class EntityNetwork(nn.Module):
    """The default network of `EntityPolicy`: a score for each action, and a value for each state.

    Args:
        width: That of the layers that score an action. The critic has a fixed size.
    """

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.scales = nn.ModuleDict({key: Standardiser(_size(key)) for key in ("global", *_MASKS)})
        self.actor_summary = Summary(math.ceil(width / 2), width)
        self.context = nn.Linear(width, width, bias=False)
        inputs = _size("actions") + sum(map(_size, _LINKED))
        self.embed = nn.Linear(inputs, width)
        self.hidden = nn.Linear(width, width)
        self.score = nn.Linear(width, 1, bias=False)
        prior = [_PRIOR.get(name, 0.0) for name in ENTITY_COLUMNS["actions"]]
        self.direct = nn.Parameter(torch.tensor(prior))
        self.critic_summary = Summary(_CRITIC_WIDTH // 2, _CRITIC_WIDTH)
        self.critic_hidden = nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH)
        self.critic = nn.Linear(_CRITIC_WIDTH, 1)
        with torch.no_grad():
            for parameter in (self.score.weight, self.critic.weight, self.critic.bias):
                parameter *= 0.1

    def calibrate(self, observations: Observations, least_spread: float = 0.3) -> None:
        """Standardise each column by its mean and standard deviation in some observations.

        Args:
            observations: A batch, as tensors.
            least_spread: A smaller standard deviation counts as this one.
        """
        for key, scale in self.scales.items():
            rows = _stretched(observations[key])
            if key in _MASKS:
                rows = rows[observations[_MASKS[key]] > 0]
            if len(rows):
                scale.get_buffer("center")[:] = rows.mean(dim=0)
                spread = rows.std(dim=0, correction=0)
                scale.get_buffer("gain")[:] = 1 / spread.clamp(min=least_spread)

    def forward(self, observations: Observations) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the scores by state and action, and the values by state."""
        tables, occupied = self._read(observations)
        summary = self.critic_summary(tables["global"], occupied)
        per_load = self.critic(nn.functional.elu(self.critic_hidden(summary)))[:, 0]
        # A value grows with those who are left. Their column shows x as x / (1 + x).
        shown = observations["global"][:, ENTITY_COLUMNS["global"].index("work")]
        loads_and_one = 1 / (1 - shown).clamp(min=1e-4)
        return self._scores(observations, tables, occupied), per_load * loads_and_one

    def scores(self, observations: Observations) -> torch.Tensor:
        """Score the actions without the critic, which is quicker than calling the network.

        Args:
            observations: A batch, as tensors.

        Returns:
            The scores by state and action. Those of masked actions are very low.
        """
        return self._scores(observations, *self._read(observations))

    def _read(self, observations: Observations) -> tuple[Observations, dict[str, OccupiedRows]]:
        """Return the standardised tables, and their rows that count in a summary."""
        tables = {
            key: scale(observations[key]) for key, scale in self.scales.items() if key != "actions"
        }
        hospitals = observations["hospital_mask"].float()
        pools = observations["pools"]
        vehicles = [ENTITY_COLUMNS["pools"].index(name) for name in ("free", "coming", "later")]
        weights = {
            "queues": observations["queues"][..., ENTITY_COLUMNS["queues"].index("share")],
            "hospitals": hospitals / hospitals.sum(dim=1, keepdim=True).clamp(min=1),
            "pools": pools[..., vehicles].sum(dim=2),
        }
        occupied = {}
        for key, own in weights.items():
            cells = own.flatten().nonzero()[:, 0]
            rows = tables[key].flatten(0, 1).index_select(0, cells)
            occupied[key] = OccupiedRows(cells // own.shape[1], rows, own.flatten()[cells])
        return tables, occupied

    def _scores(
        self, observations: Observations, tables: Observations, occupied: Mapping[str, OccupiedRows]
    ) -> torch.Tensor:
        legal = observations["action_mask"]
        states, actions = legal.nonzero(as_tuple=True)
        cells = states * legal.shape[1] + actions
        own = observations["actions"].flatten(0, 1).index_select(0, cells)
        links = observations["links"].flatten(0, 1).index_select(0, cells).long()
        parts = [self.scales["actions"](own)]
        for column, key in enumerate(_LINKED):
            # A row of zeros goes before each state's rows, so that the link -1 finds that.
            rows = nn.functional.pad(tables[key], (0, 0, 1, 0))
            linked = states * rows.shape[1] + links[:, column] + 1
            parts.append(rows.flatten(0, 1).index_select(0, linked))
        summary = self.actor_summary(tables["global"], occupied)
        context = self.context(summary).index_select(0, states)
        hidden = (self.embed(torch.cat(parts, dim=1)) + context).relu_()
        scores = self.score(self.hidden(hidden).relu_())[:, 0] + own @ self.direct
        table: torch.Tensor = scores.new_full((legal.numel(),), MASKED)
        return table.index_copy(0, cells, scores).view(legal.shape)
