"""The training loop, the same for every algorithm: advance, evaluate, keep the best, save."""

import contextlib
import importlib.util
import os
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import torch

from mci_agents import runs
from mci_agents.algorithms import algorithm_named
from mci_agents.curve import CurvePoint, kept_point
from mci_agents.generators import preserved_generators
from mci_agents.learner import Agent, Run
from mci_agents.locking import claimed
from mci_agents.mixture import Mixture
from mci_agents.run_config import new_run, resumed_run
from mci_agents.validation import Validation
from mci_gym import Family, InputError, Scenario, ScenarioLike, load_scenario
from mci_gym.files import check_replaceable

Progress = Callable[[list[CurvePoint], int], None]

_FAMILY_EVALUATIONS = 10
"""How often a run on generated scenarios is evaluated and saved. A longer one keeps that pace."""
_FEWEST_STEPS = 2048
"""The least distance between two evaluations."""


def train(
    scenario: ScenarioLike | Family | Mixture,
    algo: str = "maskable-ppo",
    seed: int = 0,
    steps: int | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    resume: bool = False,
    settings: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> Agent:
    """Train an agent. The global generators of `random`, numpy and torch are left as they were.

    Args:
        scenario: A preset's name, a path, a dict or a scenario; or a `Family` or a `Mixture`.
        algo: "maskable-ppo", "ppo", "dqn", "a2c", "entity-ppo", "imitation", "generalist" or
            "fine-tune". Only the last four train on generated scenarios.
        seed: Fixes the run, on one machine with one set of library versions.
        steps: The environment steps in all. The default depends on the algorithm and the problem.
        out: A folder in which the run is saved at every evaluation.
        force: Replace a run that is in that folder.
        resume: Go on from a run that is in that folder.
        settings: Hyperparameters by name, in place of the defaults.
        progress: Called after every evaluation, with the learning curve so far and `steps`.

    Returns:
        The best policy that was met on the way; on generated scenarios, the last one.

    Raises:
        InputError: If an argument is not valid, or the folder holds a run and neither `force` nor
            `resume` is given.

    Examples:
        >>> agent = train("order-small", steps=64)
    """
    task = scenario if isinstance(scenario, Family | Mixture) else load_scenario(scenario)
    run = new_run(task, algo, seed, steps, settings or {})
    if force and resume:
        raise InputError("--force starts again and --resume goes on: give only one of them")
    if out is None:
        if resume:
            raise InputError("resume needs the run's folder as `out`")
        return _learn(run, None, None, progress)
    folder = Path(out)
    saved = None
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; a run needs a folder")
    with claimed(folder):
        if runs.holds_run(folder) and not force:
            if not resume:
                raise InputError(
                    f"{folder} already holds a run: "
                    "--resume goes on from it, and --force replaces it"
                )
            run = resumed_run(folder, run, steps, settings or {})
            saved = runs.read_checkpoint(folder)
        check_replaceable(*(folder / name for name in runs.FILES))
        return _learn(run, folder, saved, progress)


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small gain nothing from threads, and lose much when the cores are shared."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@_one_thread()
@preserved_generators()
def _learn(
    run: Run, folder: Path | None, saved: runs.Checkpoint | None, progress: Progress | None
) -> Agent:
    algorithm = algorithm_named(run.algo)
    began = time.monotonic()
    learner = algorithm.learner(run)
    validation = Validation(run.task)
    evaluations = algorithm.evaluations if isinstance(run.task, Scenario) else _FAMILY_EVALUATIONS
    interval = max(min(run.steps, algorithm.steps(run.task)) // evaluations, _FEWEST_STEPS)

    def evaluated(before: runs.Checkpoint) -> runs.Checkpoint:
        weights = {name: tensor.detach().clone() for name, tensor in learner.weights().items()}
        value, ci95 = validation(algorithm.agent(run, weights))
        curve = [*before.curve, CurvePoint(learner.steps, time.monotonic() - began, value, ci95)]
        best = weights if kept_point(curve, run.task) is curve[-1] else before.best
        return runs.Checkpoint(curve, best, learner.state())

    if folder and saved:
        with runs.reading(folder, runs.WEIGHTS):
            learner.restore(saved.state, saved.curve[-1].steps)
        began -= saved.curve[-1].seconds
    checkpoint = saved or evaluated(runs.Checkpoint([], {}, {}))
    if folder:
        if not saved:
            runs.remove_run(folder)
        runs.write_run(folder, run)
        runs.write_checkpoint(folder, checkpoint)

    with _tensorboard(folder, learner.steps) as log:
        while True:
            if progress:
                with preserved_generators():  # Its own draws must not change the run.
                    progress(checkpoint.curve, run.steps)
            if learner.steps >= run.steps:
                return algorithm.agent(run, checkpoint.best)
            diagnostics = learner.advance(min(interval, run.steps - learner.steps))
            checkpoint = evaluated(checkpoint)
            if folder:
                runs.write_checkpoint(folder, checkpoint)
            log(learner.steps, diagnostics | {"eval/value": checkpoint.curve[-1].value})


@contextlib.contextmanager
def _tensorboard(
    folder: Path | None, start: int
) -> Iterator[Callable[[int, dict[str, float]], None]]:
    """Yield a function that logs figures, if there is a folder and TensorBoard is installed."""
    if folder is None or not importlib.util.find_spec("tensorboard"):
        yield lambda steps, figures: None
        return
    from torch.utils.tensorboard import SummaryWriter

    logs = str(folder / runs.TENSORBOARD)
    with SummaryWriter(logs, purge_step=start + 1, filename_suffix=".mci-gym") as writer:

        def log(steps: int, figures: dict[str, float]) -> None:
            for name, figure in figures.items():
                writer.add_scalar(name, figure, steps)
            writer.flush()

        yield log
