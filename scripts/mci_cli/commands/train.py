"""`mci-gym train`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from mci_cli.interruption import resumable
from mci_cli.options import Json, Scale, Set, TimeLimit


def train(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="The name of a preset or a suite's instance, a TOML or JSON file, or generated "
            "scenarios: "
            "mixture:PROBLEM[,broad] "
            "or family:PROBLEM[,OPTION=VALUE...].",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to save the run in.")],
    algo: Annotated[
        str | None,
        typer.Option(
            metavar="A",
            help="maskable-ppo (the default), ppo, dqn, a2c, entity-ppo (one network for any "
            "size, and the default for generated evolving incidents), imitation (that network, "
            "taught by the solver on evolving incidents), generalist (the default for other "
            "generated scenarios), or fine-tune, which goes on from the pretrained generalist.",
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The random seed.  [default: 0]")
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Steps to train for in all.  [default: by problem]"),
    ] = None,
    changes: Set = None,
    scale: Scale = 1,
    time_limit: TimeLimit = 10,
    force: Annotated[bool, typer.Option("--force", help="Replace the run in DIR.")] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in DIR, if there is one.")
    ] = False,
    json: Json = False,
) -> None:
    """Train an agent, showing its gap to the optimum as it goes."""
    with resumable(f"To go on from the last checkpoint in {out}, run again with --resume."):
        import functools

        import mci_agents
        import mci_baselines
        import mci_gym
        from mci_agents import runs
        from mci_agents.curve import best_point
        from mci_cli.families import default_algorithm, family_named, train_on_family
        from mci_cli.progress import progress_bar
        from mci_cli.scenario_names import scenario_of
        from mci_cli.terminal import print_json
        from mci_gym.scenarios.wording import reward_label

        family = family_named(scenario)
        if family and (changes or scale != 1):
            option = "--set" if changes else "--scale"
            raise mci_gym.InputError(f"{option} applies to one scenario, not to generated ones")
        saved = runs.read_run(out) if resume and runs.holds_run(out) else None
        if algo is None:
            algo = saved.algo if saved else default_algorithm(family)
        if seed is None:
            seed = saved.seed if saved else 0
        if family:
            train_on_family(family, algo, seed, steps, out, force=force, resume=resume, json=json)
            return
        task = scenario_of(scenario, scale, changes)
        # The solver waits for the first checkpoint, so that a wrong argument is refused at once.
        reference = functools.cache(lambda: mci_baselines.reference(task, time_limit=time_limit))
        with progress_bar() as report:

            def show(curve: list[mci_agents.CurvePoint], total: int) -> None:
                now, best = (reference().gap(p.value) for p in (curve[-1], best_point(curve)))
                words = f"gap to the {reference().kind} {now:.2%}, best {best:.2%}"
                report(curve[-1].steps, total, f"{curve[-1].steps:,} steps, {words}")

            agent = mci_agents.train(
                task, algo, seed, steps, out, force=force, resume=resume, progress=show
            )
        curve = mci_agents.learning_curve(out)
        rule, rule_evaluation = mci_baselines.best_rule(task)

        def figures(evaluation: Any) -> dict[str, Any]:
            stated = {key: getattr(evaluation, key) for key in ("value", "ci95", "method")}
            return stated | {"gap": reference().gap(evaluation.value)}

        result = {
            "out": str(out),
            "algo": algo,
            "seed": seed,
            "steps": curve[-1].steps,
            "best_steps": best_point(curve).steps,
            "seconds": curve[-1].seconds,
            **figures(mci_baselines.evaluate(agent, task)),
            "reference": {"value": reference().value, "kind": reference().kind},
            "best_rule": {"name": rule, **figures(rule_evaluation)},
        }
    if json:
        print_json(result)
    else:
        _print_result(result, reward_label(task))


def _print_result(result: dict[str, Any], label: str) -> None:
    from mci_cli.terminal import amount, console, print_table

    reference = result["reference"]
    rule = result["best_rule"]
    rows = [(f"the {reference['kind']}", amount(reference["value"], 0), "", "")]
    for name, each in ((result["algo"], result), (f"best fixed rule: {rule['name']}", rule)):
        value = amount(each["value"], each["ci95"])
        rows.append((name, value, f"{each['gap']:.2%}", each["method"]))
    print_table(("Policy", label, f"Gap to the {reference['kind']}", "Method"), rows, (1, 2))
    console().print(
        f"\nTrained for {result['steps']:,} steps in {result['seconds']:.0f} s. "
        f"{result['out']} holds the best policy, from step {result['best_steps']:,}."
    )
