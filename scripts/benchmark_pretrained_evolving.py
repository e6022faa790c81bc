"""Measure `pretrained` on unseen evolving cities: the figures of docs/results.md.

    python scripts/benchmark_pretrained_evolving.py [test] [large] [validation] [--run DIR]

While you change the agent, use only `validation`, so that the test seeds stay unseen. What the best
rule and the solver earn is slow to find, and is kept in `--peers`. Delete that file after a change
to either of them.
"""

import argparse
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import torch

import mci_agents
import mci_baselines
import mci_gym
from mci_baselines.comparison.as_policy import as_policy
from mci_baselines.evaluation.simulation import simulate
from mci_baselines.statistics import half_width
from mci_cli.terminal import console, print_table
from mci_gym import Scenario
from mci_gym.arrays import Floats
from mci_gym.problems import model_of

PARTS = {
    "test": (600_000, np.geomspace(50, 600, 40)),
    "large": (600_100, np.full(4, 1200)),
    "validation": (1_200_000, np.geomspace(50, 400, 10)),
}
"""The first seed of each part, and the expected casualties of its cities."""
EPISODES = 256
EPISODE_SEED = 1000
SOLVER_SECONDS = 10
COLUMNS = (
    "Cities",
    "Behind the rule",
    "Ahead of `solve`",
    "Won back",
    "Least score",
    "Its loss",
    "The best rule's",
)


def cities(part: str) -> dict[int, Scenario]:
    """Return the cities of a part by their seeds."""
    first, sizes = PARTS[part]
    return {
        seed: mci_gym.generate(
            "evolving",
            seed,
            city=True,
            casualties=(round(size), round(size)),
            hospitals=max(round(0.38 * math.sqrt(size)), 3),
        )
        for seed, size in enumerate(sizes.tolist(), first)
    }


def earned(policy: Any, city: Scenario) -> Floats:
    """Return what a policy earns in each episode. All policies meet the same episodes."""
    model = model_of(city)
    return np.asarray(
        simulate(as_policy(policy, model), model, EPISODES, EPISODE_SEED).earned.sum(axis=1)
    )


def solver(city: Scenario) -> dict[str, Any]:
    """Return what the solver's policy earns."""
    solution = mci_baselines.solve(city, time_limit=SOLVER_SECONDS)
    return {"solver": earned(solution.policy, city).tolist()}


def rule(city: Scenario) -> dict[str, Any]:
    """Return what the best rule earns."""
    return {"rule": earned(mci_baselines.best_rule(city, episodes=2)[0], city).tolist()}


def peers_of(seed: int, city: Scenario, path: Path) -> dict[str, Any]:
    """Return the results of `solver` and `rule`, from the file if it has them."""
    known = json.loads(path.read_text()) if path.exists() else {}
    if str(seed) not in known:
        known[str(seed)] = solver(city) | rule(city)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(known))
    return dict(known[str(seed)])


def leads(one: Floats, other: Floats) -> bool:
    """Tell whether a policy leads by more than the 95% interval of the difference."""
    return bool((one - other).mean() > half_width(one - other))


def measure(part: str, agent: mci_agents.Agent, path: Path) -> list[str]:
    """Return one row of the table. A loss is a share of what the best known policy earns."""
    losses = []
    behind = 0
    ahead = 0
    for seed, city in cities(part).items():
        peers = peers_of(seed, city, path)
        own = earned(agent, city)
        solved = np.array(peers["solver"])
        fixed = np.array(peers["rule"])
        behind += leads(fixed, own)
        ahead += leads(own, solved)
        best = max(solved.mean(), fixed.mean())
        losses.append((1 - own.mean() / best, 1 - fixed.mean() / best))
        console(stderr=True).print(
            f"{seed}: agent {own.mean():.2f}, solver {solved.mean():.2f}, rule {fixed.mean():.2f}"
        )
    own_losses, lost = np.transpose(losses)
    won = lost - own_losses
    return [
        f"{len(losses)} ({part})",
        str(behind),
        str(ahead),
        f"{won.sum() / lost.sum():.0%}",
        f"{(won[lost > 0] / lost[lost > 0]).min():.2f}",
        *(f"{each.mean():.2%}" for each in (own_losses, lost)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure `pretrained` on evolving cities.")
    parser.add_argument("parts", nargs="*", default=["test", "large"], help=" or ".join(PARTS))
    parser.add_argument("--run", type=Path, help="a run folder to measure in its place")
    parser.add_argument("--peers", type=Path, default=Path("build/evolving-peers.json"))
    arguments = parser.parse_args()
    for part in set(arguments.parts) - PARTS.keys():
        parser.error(f"unknown part {part!r}; expected any of {', '.join(PARTS)}")
    torch.set_num_threads(1)
    agent = mci_agents.load(arguments.run) if arguments.run else mci_agents.pretrained()
    rows = [measure(part, agent, arguments.peers) for part in arguments.parts]
    print_table(COLUMNS, rows, range(1, len(COLUMNS)))


if __name__ == "__main__":
    main()
