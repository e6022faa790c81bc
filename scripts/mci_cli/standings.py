"""Policies run over a benchmark suite."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mci_baselines import Evaluation, Policy
from mci_baselines.comparison.measuring import Yardstick
from mci_baselines.comparison.suite import (
    RecordedValue,
    SuiteRecord,
    benchmark_suite,
    suite_records,
)
from mci_baselines.policies.player import FOR_SCENARIO_ADVICE, Player
from mci_baselines.policies.playing import play_batch
from mci_baselines.statistics import half_width
from mci_cli.policies import load_policy
from mci_cli.privileges import OF_RECORDS, may_use
from mci_gym import InputError
from mci_gym.arrays import Bools, Ints
from mci_gym.engine.model import Model
from mci_gym.engine.simulator import Simulator
from mci_gym.errors import suggestion
from mci_gym.problems import model_of

_TIMED_DECISIONS = 200


class _TimedPlayer(Player):
    """Notes the time of each decision.

    It is time on the clock. Processor time would also count numpy's threads, which spin idly for
    a while after a policy's preparation.
    """

    def __init__(self, policy: Policy, model: Model) -> None:
        super().__init__(policy, model)
        self.seconds: list[float] = []

    def begin(self, episodes: int) -> Player:
        self.policy = super().begin(episodes).policy
        return self

    def answer(self, observations: Any, masks: Bools) -> Ints:
        started = time.perf_counter()
        actions = super().answer(observations, masks)
        self.seconds.append(time.perf_counter() - started)
        return actions


def _decision_seconds(policy: Policy, model: Model) -> float:
    """Return the mean time of a decision early in one episode, taken one at a time."""
    simulator = Simulator(model, 1)
    player = _TimedPlayer(policy, model)
    seconds = player.seconds
    play_batch(player, simulator, simulator.reset(), lambda: len(seconds) <= _TIMED_DECISIONS)
    return float(np.mean(seconds[1:] or seconds))  # The first decision may have compiled.


def _mean(results: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Average the gaps and scores, with 95% intervals that treat the instances as a sample."""
    gaps, scores, seconds = (
        np.array([result[key] for result in results if key in result])
        for key in ("gap", "score", "decision_seconds")
    )
    summary = {
        "instances": len(gaps),
        "mean_gap": float(gaps.mean()) if len(gaps) else None,
        "ci95": half_width(gaps) if len(gaps) > 1 else None,
        "decision_seconds": float(np.median(seconds)) if len(seconds) else None,
    }
    if len(scores):
        summary["mean_score"] = float(scores.mean())
        summary["score_ci95"] = half_width(scores) if len(scores) > 1 else None
    return summary


def _scored(record: SuiteRecord, result: RecordedValue | Evaluation) -> dict[str, float]:
    return {"score": record.score(result.value), "score_ci95": result.ci95 / record.headroom}


def _recorded(record: SuiteRecord) -> dict[str, Any]:
    """Return the entries of an instance's row that come with the suite."""
    results = {key: getattr(record, key) for key in ("best_known", "trained", "best_rule")}
    return {
        key: asdict(result) | {"gap": record.reference.gap(result.value)} | _scored(record, result)
        for key, result in results.items()
        if result is not None
    }


@dataclass(frozen=True)
class Trial:
    """How each policy is run on each instance."""

    episodes: int | None
    seed: int
    time_limit: float
    announce: Callable[[str], object]

    def row(
        self, name: str, model: Model, record: SuiteRecord | None, policies: list[tuple[str, Any]]
    ) -> dict[str, Any]:
        """Return one instance's results. Without a record, the instance is solved first."""
        self.announce(f"{name}: solving")
        known = record.reference if record else None
        yardstick = Yardstick(model, self.episodes, self.seed, self.time_limit, known)
        target = yardstick.reference
        results = []
        for spec, policy in policies:
            self.announce(f"{name}: {spec}")
            try:
                results.append(_result(yardstick, spec, policy, record))
            except InputError as error:
                results.append({"name": spec, "skipped": _reason(error, policy)})
        row = {"name": name, "reference": asdict(target), "policies": results}
        if record:
            return row | _recorded(record)
        rule = yardstick.measure_best_rule().summary()
        return row | {"best_rule": {key: rule[key] for key in ("name", "value", "gap", "ci95")}}


def _reason(error: InputError, policy: Any) -> str:
    """Say why a policy skips an instance. A user's own has mostly been written for another."""
    is_own = callable(policy) and not hasattr(policy, "for_scenario")
    if is_own and FOR_SCENARIO_ADVICE not in str(error):
        return f"{error}. {FOR_SCENARIO_ADVICE}"
    return str(error)


def _result(
    yardstick: Yardstick, spec: str, policy: Any, record: SuiteRecord | None
) -> dict[str, Any]:
    measured = yardstick.measure(spec, policy)
    summary = measured.summary()
    keys = ("name", "method", "value", "gap", "ci95", "masked_share")
    return {
        **{key: summary[key] for key in keys},
        "decision_seconds": _decision_seconds(measured.policy, yardstick.model),
        **(_scored(record, measured.result) if record else {}),
    }


def suite_rows(
    version: str, specs: Sequence[str], only: Sequence[str], trial: Trial
) -> Iterator[dict[str, Any]]:
    """Yield each instance's results when they are ready. A policy skips what it does not fit."""
    instances = benchmark_suite(version)
    records = suite_records(version)
    for name in only:
        if name not in instances:
            hint = suggestion(name, instances) or f" It has {', '.join(instances)}."
            raise InputError(f"suite {version} has no instance {name!r}.{hint}")
    policies = [(spec, load_policy(spec)) for spec in specs]
    for name in dict.fromkeys(only or instances):
        yield trial.row(name, model_of(instances[name]), records.get(name), policies)


def board_of(version: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the leaderboard of these instances, with each policy's means."""
    columns = list(zip(*(row["policies"] for row in rows), strict=True))
    others = [key for key in ("best_known", "trained", "best_rule") if key in rows[0]]
    suite = benchmark_suite(version)
    problems = {suite[row["name"]].problem for row in rows}
    policies = [
        {
            "name": column[0]["name"],
            "may_use": may_use(column[0]["name"], problems),
            **_mean(column),
        }
        for column in columns
    ]
    recorded: dict[str, Any] = {
        key: {"may_use": OF_RECORDS[key], **_mean([row[key] for row in rows])} for key in others
    }
    return {"suite": version, "instances": rows, "policies": policies, **recorded}
