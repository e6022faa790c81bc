"""Measure the generalist, and print the tables of docs/results.md.

    python scripts/benchmark_generalist.py [cities] [sites] [orders] [named] [tuning] [speed]

A policy's *score* is the share of the best rule's loss to the best known policy that it wins back:
0 at the rule, and 1 at the best known, which is the better of that rule and the solver's policy.
While you change the generalist, pass --validation, so that the test seeds stay unseen.
"""

import argparse
import time
from collections.abc import Callable
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
import torch

import mci_agents
import mci_baselines
import mci_gym
from mci_agents.problems.variations import vary_casualties
from mci_baselines.comparison.as_policy import as_policy
from mci_baselines.evaluation.simulation import simulate
from mci_baselines.solving.references import best_known
from mci_baselines.statistics import half_width
from mci_gym import Scenario, ScenarioLike
from mci_gym.engine.simulator import Simulator
from mci_gym.problems import model_of

TEST_SEED = 500_000
VALIDATION_SEED = 1_100_000
AGENTS = {"pretrained": True, "pretrained-network": False}
"""Whether each rehearses."""


class Result(NamedTuple):
    """What an agent, the best rule and the best known policy earn on the same episodes."""

    agent: float
    rule: float
    best: float
    bound: float
    noise: float
    """The half-width of the 95% interval of the agent's lead over the rule."""

    @property
    def score(self) -> float:
        """Where the rule loses nothing, an agent that is level with it scores 1, and else 0."""
        if self.best - self.rule < 1e-9:
            return float(self.agent > self.rule - 1e-9)
        return (self.agent - self.rule) / (self.best - self.rule)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def measure(scenario: ScenarioLike, arguments: argparse.Namespace) -> list[Result]:
    """Return the result of each of `AGENTS`."""
    model = model_of(scenario)
    episodes = arguments.episodes if model.is_random else 1
    rule = mci_baselines.best_rule(model, arguments.episodes)[0]
    solution = best_known(model, arguments.time_limit)
    agents = (mci_agents.pretrained(rehearse=rehearse) for rehearse in AGENTS.values())
    earned = [
        simulate(as_policy(policy, model), model, episodes, 1000).earned.sum(axis=1)
        for policy in (rule, solution.policy, *agents)
    ]
    fixed = earned[0]
    best = max(each.mean() for each in earned[:2])
    noises = (half_width(own - fixed) if model.is_random else 0.0 for own in earned[2:])
    return [
        Result(own.mean(), fixed.mean(), best, solution.bound, noise)
        for own, noise in zip(earned[2:], noises, strict=True)
    ]


def seeds(arguments: argparse.Namespace) -> range:
    first = VALIDATION_SEED if arguments.validation else TEST_SEED
    return range(first, first + arguments.instances)


def scores(label: str, draw: Callable[[int], Scenario], arguments: argparse.Namespace) -> None:
    measured = [measure(draw(seed), arguments) for seed in seeds(arguments)]
    gaps = "Gap to the bound", "The best known's", "The best rule's"
    header("Instances", "Policy", "Mean score", "Median", "Least", "Behind the rule", *gaps)
    for name, results in zip(AGENTS, zip(*measured, strict=True), strict=True):
        each = [result.score for result in results]
        shares = np.mean([np.divide((r.agent, r.best, r.rule), r.bound) for r in results], axis=0)
        row(
            f"{len(results)} {label}",
            f"`{name}`",
            *(f"{summary(each):.2f}" for summary in (fmean, median, min)),
            sum(result.agent < result.rule - result.noise - 1e-9 for result in results),
            *(f"{1 - share:.2%}" for share in shares),
        )


def cities(arguments: argparse.Namespace) -> None:
    """Unseen cities. Every fifth has random times."""

    def draw(seed: int) -> Scenario:
        return mci_gym.generate("regional-dispatch", seed, city=True, random_times=seed % 5 == 0)

    scores("cities", draw, arguments)


def sites(arguments: argparse.Namespace) -> None:
    """Unseen multi-site incidents. Every second is in a city, and every fifth has random times."""

    def draw(seed: int) -> Scenario:
        return mci_gym.generate("multi-site", seed, city=seed % 2 == 1, random_times=seed % 5 == 0)

    scores("multi-site incidents", draw, arguments)


def orders(arguments: argparse.Namespace) -> None:
    """Exact gaps on unseen service orders. Every second has curves of mixed kinds."""
    gaps: dict[str, list[tuple[float, ...]]] = {}
    for seed in seeds(arguments):
        data = mci_gym.to_dict(mci_gym.generate("service-order", seed))
        if seed % 2:
            vary_casualties(data["casualties"], np.random.default_rng(seed), curves=1)
        reference = mci_baselines.reference(data, arguments.time_limit)
        own = mci_baselines.evaluate(mci_agents.pretrained(), data)
        both = tuple(reference.gap(each.value) for each in (own, mci_baselines.best_rule(data)[1]))
        randomness = "stochastic" if model_of(data).is_random else "deterministic"
        for label in ("all", f"mixed curves, {randomness}" if seed % 2 else "smooth curves"):
            gaps.setdefault(label, []).append(both)
    header("Service orders", "Instances", "Mean gap", "Worst", "Best rule: mean", "Worst")
    for label, some in sorted(gaps.items()):
        figures = (summary(each) for each in zip(*some, strict=True) for summary in (fmean, max))
        row(label, len(some), *(f"{figure:.3%}" for figure in figures))


def named(arguments: argparse.Namespace) -> None:
    """The presets or files of --scenarios."""
    header("Scenario", *(f"`{name}`" for name in AGENTS), "Best rule", "Best known", "Score")
    for name in arguments.scenarios:
        own, alone = measure(name, arguments)
        figures = own.agent, alone.agent, own.rule, own.best, own.score
        row(f"`{name}`", *(f"{figure:.2f}" for figure in figures))


def tuning(arguments: argparse.Namespace) -> None:
    """Fine-tune on each scenario of --tune, with the defaults."""
    header("Scenario", "`pretrained`", "Fine-tuned", "Best rule", "CPU seconds")
    for name in arguments.tune:
        began = time.process_time()
        tuned = mci_agents.train(name, "fine-tune")
        seconds = time.process_time() - began
        policies = mci_agents.pretrained(), tuned, mci_baselines.best_rule(name)[0]
        results = [mci_baselines.evaluate(each, name, 10 * arguments.episodes) for each in policies]
        values = (f"{each.value:.2f}" + f" ± {each.ci95:.2f}" * bool(each.ci95) for each in results)
        row(f"`{name}`", *values, f"{seconds:.0f}")


def speed(arguments: argparse.Namespace) -> None:
    """Time one episode's decisions, one at a time, with 40 hospitals and 800 casualties."""
    setups = "`for_scenario`, s", "Without rehearsal"
    header("Problem", "Actions", *setups, "Median decision, µs", "99th percentile")
    agent = mci_agents.pretrained()
    size = {"hospitals": 40, "casualties": (800, 800)}
    for problem in ("regional-dispatch", "multi-site"):
        mci_baselines.evaluate(agent, mci_gym.generate(problem, 0))  # Loads the compiled code.
        model = model_of(
            mci_gym.generate(problem, seeds(arguments)[0], city=True, vehicles=2, **size)
        )
        seconds = []
        simulator = Simulator(model, 1)
        times = []
        for rehearse in (False, True):
            agent.rehearse = rehearse
            began = time.perf_counter()
            policy = agent.for_scenario(model.scenario)
            seconds.append(time.perf_counter() - began)
        observations = simulator.reset()
        while simulator.running().item():
            masks = simulator.masks()
            began = time.perf_counter()
            actions = policy(observations, masks)
            times.append(time.perf_counter() - began)
            observations = simulator.step(actions)
        # The second call found the prices of the first in a cache.
        figures = (f"{figure:.0f}" for figure in 1e6 * np.percentile(times, [50, 99]))
        row(problem, model.actions, f"{sum(seconds):.1f}", f"{seconds[0]:.2f}", *figures)


def main() -> None:
    parts = {part.__name__: part for part in (cities, sites, orders, named, tuning, speed)}
    parser = argparse.ArgumentParser(description="Measure the generalist.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--validation", action="store_true", help="leave the test seeds alone")
    parser.add_argument("--instances", type=int, default=50, help="for cities, sites and orders")
    parser.add_argument("--time-limit", type=float, default=5, help="seconds for the solver")
    parser.add_argument("--episodes", type=int, default=100, help="of a stochastic scenario")
    parser.add_argument("--scenarios", nargs="+", default=["schiphol-2009", "train-crash-2002"])
    parser.add_argument("--tune", nargs="+", default=["regional-stochastic", "three-sites"])
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"unknown part {unknown.pop()!r}; expected any of {', '.join(parts)}")
    if arguments.instances < 1 or arguments.episodes < 2:
        parser.error("--instances must be at least 1, and --episodes at least 2")
    torch.set_num_threads(1)
    try:
        for name in arguments.parts or parts:
            parts[name](arguments)
    except mci_gym.InputError as error:
        parser.error(str(error))
    print(f"\n{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
