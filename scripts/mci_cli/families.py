"""Generated scenarios on the command line: their names, and training on them."""

import dataclasses
from pathlib import Path
from typing import Any

import mci_agents
from mci_agents import CurvePoint, Mixture
from mci_agents.problems import SETUPS
from mci_agents.validation import Validation
from mci_cli.progress import progress_bar
from mci_cli.terminal import console, print_json, print_table
from mci_gym import Family, InputError
from mci_gym.errors import suggestion
from mci_gym.scenarios.wording import reward_label

_OPTIONS = {f.name: f.default for f in dataclasses.fields(Family) if f.name != "problem"}


def family_named(text: str) -> Family | Mixture | None:
    """Read `mixture:PROBLEM[,broad]` or `family:PROBLEM[,OPTION=VALUE...]`, or return None."""
    kind, colon, rest = text.partition(":")
    if not colon or kind not in ("family", "mixture"):
        return None
    problem, *options = (word.strip() for word in rest.split(","))
    if kind == "family":
        return Family(problem, **dict(map(_option, options)))
    if options not in ([], ["broad"]):
        raise InputError(f"a mixture has no options but `broad`; did you mean family:{rest}?")
    return Mixture(problem, broad=bool(options))


def default_algorithm(family: Family | Mixture | None) -> str:
    """Return what `train` uses without `--algo`, on generated scenarios or else on one."""
    if family is None:
        return "maskable-ppo"
    return "generalist" if SETUPS[family.problem].generalist else "entity-ppo"


def _option(text: str) -> tuple[str, Any]:
    name, _, value = (word.strip() for word in text.partition("="))
    if name not in _OPTIONS:
        hint = suggestion(name, _OPTIONS) or f" It has {', '.join(_OPTIONS)}."
        raise InputError(f"a family has no option {name!r}.{hint}")
    if isinstance(_OPTIONS[name], bool):
        if value.lower() not in ("true", "false"):
            raise InputError(f"{name} must be true or false, got {value!r}")
        return name, value.lower() == "true"
    ends = value.split("-")
    if len(ends) > 2 or not all(end.isdecimal() and len(end) < 19 for end in ends):
        raise InputError(f"{name} must be a whole number or a range such as 2-5, got {value!r}")
    return name, (int(ends[0]), int(ends[-1]))


def train_on_family(
    family: Family | Mixture,
    algo: str,
    seed: int,
    steps: int | None,
    out: Path,
    *,
    force: bool,
    resume: bool,
    json: bool,
) -> None:
    """Train, and print the mean value over the validation members beside their best rules'."""
    with progress_bar() as report:

        def show(curve: list[CurvePoint], total: int) -> None:
            now = curve[-1]
            report(now.steps, total, f"{now.steps:,} steps, mean value {now.value:.3f}")

        mci_agents.train(family, algo, seed, steps, out, force=force, resume=resume, progress=show)
    curve = mci_agents.learning_curve(out)
    validation = Validation(family)
    last = curve[-1]
    members = len(validation.scenarios)
    rule = validation.best_rules()
    if json:
        run = {"out": str(out), "algo": algo, "seed": seed, "steps": last.steps}
        figures = {"members": members, "value": last.value, "best_rule": {"value": rule}}
        print_json(run | {"seconds": last.seconds} | figures)
        return
    rows = [
        (algo, f"{last.value:.4f}"),
        ("each member's best plain order or greedy", f"{rule:.4f}"),
    ]
    label = f"{reward_label(*validation.scenarios)}, mean of {members} validation members"
    print_table(("Policy", label), rows, (1,))
    console().print(
        f"\nTrained for {last.steps:,} steps in {last.seconds:.0f} s. The run is in {out}."
    )
