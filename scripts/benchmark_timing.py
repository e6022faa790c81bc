"""What the parts of the speed benchmark share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

Row = tuple[str, str, str, str]
"""The work, our figure, the peer's, and their ratio."""
Work = Callable[[], object]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def medians(works: dict[Any, Work], repeats: int) -> dict[Any, float]:
    """Time the works in turn, so that a slow spell of the machine hits them all alike."""
    rounds = [[timed(work)[0] for work in works.values()] for _ in range(repeats + 1)]
    return dict(zip(works, np.median(rounds[1:], axis=0).tolist(), strict=True))
