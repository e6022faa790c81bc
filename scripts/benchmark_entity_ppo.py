"""Measure `entity-ppo` on instances of a suite: the figures of docs/results.md.

    python scripts/benchmark_entity_ppo.py [INSTANCE ...] [--suite V] [--steps N] [--seeds N]
        [--settings JSON]

Runs go one after another on one thread. CPU seconds cover all of `train`, evaluations included. The
best rule and the best known policy are those that the suite has recorded.
"""

import argparse
import json
import statistics
import time

import mci_agents
import mci_baselines
from mci_baselines.comparison.suite import SuiteRecord, suite_records
from mci_cli.terminal import console, print_table
from mci_gym import Scenario

INSTANCES = ["city-600", "sites-160", "sites-stochastic"]
COLUMNS = ("Instance", "Median value", "Best rule", "Best known", "Score", "CPU s a run")


def measure(scenario: Scenario, record: SuiteRecord, arguments: argparse.Namespace) -> list[str]:
    """Return the figures of one row of the table."""
    values = []
    times = []
    for seed in range(arguments.seeds):
        began = time.process_time()
        agent = mci_agents.train(
            scenario, "entity-ppo", seed, arguments.steps, settings=arguments.settings
        )
        times.append(time.process_time() - began)
        result = mci_baselines.evaluate(agent, scenario, episodes=400)
        values.append(result.value)
        console(stderr=True).print(
            f"seed {seed}: {result.value:.2f} ± {result.ci95:.2f}, {times[-1]:.0f} CPU s"
        )
    value = statistics.median(values)
    figures = value, record.best_rule.value, record.best_known.value, record.score(value)
    return [*(f"{figure:.2f}" for figure in figures), f"{statistics.median(times):.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the scores of entity-ppo.")
    parser.add_argument("instances", nargs="*", default=INSTANCES, metavar="INSTANCE")
    parser.add_argument("--suite", default="v2")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--settings", type=json.loads, help='such as {"group": 1}')
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    records = suite_records(arguments.suite)
    for name in set(arguments.instances) - records.keys():
        parser.error(f"the suite {arguments.suite} has no record of {name}")
    suite = mci_baselines.benchmark_suite(arguments.suite)
    rows = [[name, *measure(suite[name], records[name], arguments)] for name in arguments.instances]
    print_table(COLUMNS, rows, range(1, len(COLUMNS)))


if __name__ == "__main__":
    main()
