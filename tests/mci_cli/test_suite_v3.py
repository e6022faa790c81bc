"""Suite v3: its instances, its shipped records, and its leaderboard."""

import hashlib
import json

import pytest

from mci_baselines import benchmark_suite, evaluate, solve
from mci_baselines.comparison.suite import V3, suite_records
from mci_baselines.sensitivity.ablation import effect_of
from mci_baselines.sensitivity.variants import WITHOUT
from mci_gym.problems import model_of
from mci_gym.scenarios.writer import digest

SUITE = benchmark_suite("v3")
RECORDS = suite_records("v3")


def test_the_suite_is_fixed():
    digests = "".join(name + digest(scenario) for name, scenario in SUITE.items())
    assert hashlib.sha256(digests.encode()).hexdigest()[:16] == "552c7922a23d2aa7"


def test_each_dynamic_decides_an_instance():
    assert {V3[name] for name in SUITE if abs(RECORDS[name].effect or 0) >= 0.05} == set(WITHOUT)


@pytest.mark.parametrize("name", SUITE)
def test_a_record_fits_its_instance_and_leaves_something_to_win(name):
    record = RECORDS[name]
    rule = evaluate(record.best_rule.name, SUITE[name], episodes=40, method="simulated")
    assert rule.value == pytest.approx(record.best_rule.value, abs=2 * rule.ci95)
    assert 1.01 * record.best_rule.value <= record.best_known.value <= record.reference.value


@pytest.mark.slow
def test_a_recorded_optimum_and_effect_are_found_again():
    model = model_of(SUITE["tiny-queues"])
    record = RECORDS["tiny-queues"]
    assert solve(model).value == pytest.approx(record.reference.value)
    change = effect_of("hospital-queues", model, 60).change
    assert change == pytest.approx(record.effect * record.reference.value)


def test_the_leaderboard_scores_policies_without_solving(cli, monkeypatch):
    monkeypatch.setattr("mci_baselines.comparison.measuring.solve_cached", None)
    rule = RECORDS["tiny-counts"].best_rule.name
    arguments = "leaderboard", rule, "random", "--suite", "v3", "--only", "tiny-counts"
    (row,) = json.loads(cli(*arguments, "--json")[1])["instances"]
    assert row["policies"][0]["score"] == pytest.approx(0, abs=1e-9)
    assert row["policies"][1]["score"] < 0
    assert row["best_known"]["score"] == 1
    printed = cli(*arguments)[1]
    assert "Scores" in printed
    assert "maskable-ppo" not in printed


@pytest.mark.parametrize(
    ("suite", "instance", "pretrained"),
    [("v3", "tiny-counts", "observations"), ("v2", "exact-region-30", "simulations")],
)
def test_the_leaderboard_says_what_each_policy_may_use(cli, suite, instance, pretrained):
    printed = cli("leaderboard", "pretrained", "greedy", "--suite", suite, "--only", instance)[1]
    row = next(line for line in printed.splitlines() if "May use" in line)
    assert row.split()[2:4] == [pretrained, "model"]
