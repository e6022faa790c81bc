"""A printed figure, ours, and the rule that says whether they agree."""

import csv
import math
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources

from mci_gym.arrays import Bools, Floats

Place = tuple[str, str, str]
"""A cell's setting, row and column, as in the files of printed figures."""

STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Effort:
    """How much work the slow tables get."""

    full: bool

    @property
    def seconds(self) -> float:
        """The time limit of one MIP."""
        return 120.0 if self.full else 30.0


@dataclass(frozen=True)
class Figure:
    """One of our figures."""

    value: float
    slack: float = 0.0
    """How far the printed figure may lie from it for other reasons than rounding."""
    remark: str = ""


Figures = Iterator[tuple[Place, Figure]]


def sampled(samples: Floats | Bools, printed_runs: int, factor: float = 1.0) -> Figure:
    """Return `factor` times the mean of our runs, with the sampling error of both simulations."""
    error = samples.std(ddof=1) * math.sqrt(1 / len(samples) + 1 / printed_runs)
    return Figure(float(factor * samples.mean()), float(factor * STANDARD_ERRORS * error))


def times_best(totals: Floats, printed_runs: int) -> list[Figure]:
    """From totals by method and run: in how many printed runs each method is best or ties."""
    best = totals >= totals.max(axis=0) - 1e-9
    return [sampled(own, printed_runs, printed_runs) for own in best]


@dataclass(frozen=True)
class Cell:
    """A printed figure, as its text, beside ours."""

    place: Place
    text: str
    ours: Figure

    @property
    def label(self) -> str:
        return ", ".join(filter(None, self.place))

    @property
    def printed(self) -> float:
        return float(self.text)

    @property
    def decimals(self) -> int:
        return len(self.text.partition(".")[2])

    @property
    def difference(self) -> float:
        return self.ours.value - self.printed

    @property
    def tolerance(self) -> float:
        """Half a unit of the last printed digit, and our figure's slack."""
        return 0.5 * 10.0**-self.decimals + self.ours.slack

    @property
    def agrees(self) -> bool:
        return bool(abs(self.difference) <= self.tolerance)


def printed_figures(table: str) -> dict[Place, str]:
    """Read a table's printed figures. Blank cells are left out."""
    text = (resources.files(__package__) / "printed" / f"{table}.csv").read_text("utf-8")
    (_, _, *columns), *rows = csv.reader(text.splitlines())
    return {
        (setting, row, column): figure
        for setting, row, *figures in rows
        for column, figure in zip(columns, figures, strict=True)
        if figure
    }
