"""What a change does: against the dissertation, sums by hand, and solving each addition alone."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import pytest

import mci_cli
import mci_gym
from mci_baselines import Difference, evaluate, rank_additions, solve, what_if
from mci_baselines.sensitivity import additions
from mci_baselines.sensitivity.differences import between_optima
from mci_gym.scenarios.writer import digest

with (Path(mci_cli.__file__).parent / "reproduction/printed/4.4.csv").open() as file:
    TABLE = {(r["setting"], r["row"]): float(r["total"]) for r in csv.DictReader(file)}

TOWN = {
    "problem": "regional-dispatch",
    "horizon": 60,
    "casualties": [{"name": "red", "count": 4, "survival": {"kind": "exponential", "mean": 50}}],
    "vehicles": [{"name": "van", "count": 2}],
    "hospitals": [
        {"name": "St. Near", "travel_time": 2, "total_beds": 2},
        {"name": "far", "travel_time": 5, "total_beds": 9},
        *({"name": f"remote-{i}", "travel_time": 9 + i, "beds": 1} for i in range(7)),
    ],
}
RANDOM_TRIP = "hospitals.far.travel_time={ kind = 'uniform', low = 3, high = 9 }"


def survivors(*arrivals):
    return sum(math.exp(-time / 50) for time in arrivals)


@pytest.mark.parametrize(
    ("change", "row"),
    [
        ("vehicles[0].count=1", ("fleet of 1", "constant")),
        (
            "vehicles.als.count=[{ at = 1, add = 1 }, { at = 31, add = 1 }]",
            ("fleet of 2", "gradual"),
        ),
    ],
)
def test_table_4_4_of_the_dissertation(change, row):
    optimum = what_if("regional", change).optimum
    printed = TABLE[row] - TABLE["fleet of 3", "constant"]
    assert (optimum.low, optimum.high) == pytest.approx((printed, printed), abs=0.02)
    assert optimum.verdict == "loss"


def test_the_other_constant_fleets_are_the_presets_that_reproduce_checks():
    for count in (2, 4, 5):
        changed = mci_gym.edit("regional", f"vehicles[0].count={count}")
        assert digest(changed) == digest(mci_gym.load_scenario(f"regional-fleet-{count}"))


@pytest.mark.parametrize(
    ("change", "old_plan", "optimum"),
    [
        ("vehicles.van.count=4", (2, 2, 9, 9), (2, 2, 5, 5)),
        ("vehicles.van.count=1", (2, 6, 13, 23), (2, 6, 13, 23)),
        ("hospitals[St. Near]=null", (9, 9), (5, 5, 15, 15)),
        ("hospitals[0].total_beds=1", (2, 9, 9), (2, 5, 9, 15)),
    ],
)
def test_the_old_plan_and_the_optimum_are_as_worked_out_by_hand(change, old_plan, optimum):
    result = what_if(TOWN, change, ["optimal"])
    gain = survivors(*optimum) - survivors(2, 2, 9, 9)
    assert (result.optimum.low, result.optimum.high) == pytest.approx((gain, gain), abs=1e-5)
    assert result.policies["optimal"].low == pytest.approx(gain, abs=1e-5)
    assert result.old_plan.after == pytest.approx(survivors(*old_plan))
    assert result.old_plan.method == "exact"


@pytest.mark.parametrize("scenario", ["mills-1", "sites-two"])
def test_a_change_of_nothing_changes_nothing(scenario):
    result = what_if(scenario, "name=other", ["greedy"], time_limit=0.5)
    differences = (result.optimum, result.old_plan, result.policies["greedy"])
    assert [each.verdict for each in differences] == ["none"] * 3


def test_the_old_plan_is_simulated_where_the_change_brings_randomness():
    kept = what_if(TOWN, RANDOM_TRIP, episodes=2000).old_plan
    exact = survivors(2, 2) + 2 * survivors(*range(7, 14)) / 7
    assert kept.low < exact - kept.before < kept.high < 0


def test_a_paired_interval_holds_the_exact_difference():
    class Forgetful:
        """Says that it remembers, so it must be simulated."""

        remembers = True

        def __call__(self, observations, masks):
            return masks.argmax(axis=1)

    before = mci_gym.edit(TOWN, RANDOM_TRIP)
    change = "casualties.red.survival.mean=52"
    policies = {"simulated": Forgetful(), "exact": lambda _, masks: masks.argmax(axis=1)}
    simulated, exact = what_if(before, change, policies, episodes=4000).policies.values()
    assert (simulated.method, exact.method) == ("simulated", "exact")
    assert 0 < simulated.low < exact.low < simulated.high
    assert exact.before == evaluate(policies["exact"], before).value


def test_open_gaps_widen_the_interval_until_it_shows_nothing():
    base = solve(TOWN)
    before, after = (replace(base, value=v, bound=b) for v, b in ((10, 11), (10.5, 12)))
    assert between_optima(before, after) == Difference(10, 10.5, -0.5, 2, "proven")
    assert between_optima(before, after).verdict == "unclear"
    assert between_optima(before, after, earned_after=11.5).verdict == "gain"


@pytest.mark.parametrize("time_limit", [60, 0])
def test_every_additions_interval_holds_its_own_optimum(time_limit, monkeypatch):
    base, searches = solve(TOWN).value, []
    monkeypatch.setattr(additions, "solve", lambda *a, **k: searches.append(a) or solve(*a, **k))
    ranking = rank_additions(TOWN, time_limit=time_limit)
    assert len(searches) < len(ranking) == 10
    for addition in ranking:
        gain = solve(mci_gym.edit(TOWN, addition.change)).value - base
        assert addition.optimum.low - 1e-5 <= gain <= addition.optimum.high + 1e-5
    if time_limit:
        assert [(a.rank, a.name) for a in ranking[:2]] == [(1, "van"), (2, "bed at St. Near")]
        assert {(a.rank, a.optimum.verdict) for a in ranking[2:]} == {(None, "none")}


def test_past_its_overtime_the_ranking_searches_no_more(monkeypatch):
    monkeypatch.setattr(additions, "_OVERTIME", 0.0)
    monkeypatch.setattr(additions, "solve", None)
    base, ranking = solve(TOWN).value, rank_additions(TOWN, time_limit=0)
    assert [addition.rank for addition in ranking] == [None] * 10
    for addition in ranking:
        gain = solve(mci_gym.edit(TOWN, addition.change)).value - base
        assert addition.optimum.low - 1e-5 <= gain <= addition.optimum.high + 1e-5


@pytest.mark.parametrize("arguments", [{"episodes": 0}, {"episodes": 10**8}, {"seed": -1}])
def test_wrong_episodes_and_seeds_are_refused_before_any_search(arguments, monkeypatch):
    monkeypatch.setattr("mci_baselines.solving.references.best_known", None)
    with pytest.raises(mci_gym.InputError, match=next(iter(arguments))):
        what_if(TOWN, RANDOM_TRIP, ["greedy"], **arguments)
    with pytest.raises(mci_gym.InputError, match=next(iter(arguments))):
        rank_additions(TOWN, ["greedy"], **arguments)
