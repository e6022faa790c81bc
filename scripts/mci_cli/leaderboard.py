"""A leaderboard for people: its tables, its matrices of scores, and what its report shows."""

from pathlib import Path
from typing import Any

import numpy as np

from mci_cli.policies import is_run_folder
from mci_cli.privileges import LEGEND
from mci_cli.report.study import CurvePanel, RunCurve, Study, TextTable
from mci_cli.scores import RunScore, ScoreMatrices, score_matrices
from mci_cli.terminal import console, masked_note, print_table, rounded_up

_HEADINGS = {"trained": "maskable-ppo", "best_known": "Best known", "best_rule": "Best rule"}
"""The columns that follow the policies, by their JSON keys."""


def print_board(board: dict[str, Any]) -> None:
    """Print the gaps, the scores if the suite has them, and remarks on single policies."""
    out = console()
    out.print(f"Suite {board['suite']}: gaps in percent, with 95% intervals\n")
    print_table(*_gap_table(board))
    if "best_known" in board:
        out.print("\nScores: 0 is the best rule, and 1 the best known policy\n")
        print_table(*_score_table(board))
    if "trained" in board:
        out.print("\nmaskable-ppo was trained on each instance; its figures come with the suite.")
    for remark in _remarks(board):
        out.print(f"\n{remark}")


def board_scores(board: dict[str, Any]) -> ScoreMatrices:
    """Return each policy's scores. Run folders that differ only in their seed share a matrix."""
    algorithms = _algorithm_names([summary["name"] for summary in board["policies"]])
    results = []
    for row in board["instances"]:
        for result in row["policies"]:
            spec = result["name"]
            results.append(RunScore(algorithms[spec], spec, row["name"], result.get("gap")))
        results += [
            RunScore(_HEADINGS[key], None, row["name"], row[key]["gap"])
            for key in ("trained", "best_rule")
            if key in row
        ]
    return score_matrices(results)


def board_study(board: dict[str, Any]) -> Study:
    """Gather what the report of a leaderboard shows."""
    notes = _remarks(board)
    if board["interrupted"]:
        notes.append("The command was interrupted, so these are not all of the suite's instances.")
    return Study(
        title=f"Leaderboard on suite {board['suite']}",
        scores=board_scores(board),
        last_scores=None,
        resample_instances=True,
        panels=_panels([summary["name"] for summary in board["policies"]]),
        table=_gap_table(board),
        table_caption="Gaps in percent, with 95% intervals where a value is simulated.",
        notes=notes,
    )


def _algorithm_names(specs: list[str]) -> dict[str, str]:
    """Return the name of the algorithm of which each policy is a run."""
    seeds_of: dict[str, list[str]] = {}
    for spec in dict.fromkeys(specs):
        definition = spec
        if is_run_folder(spec):
            from mci_agents.runs import read_run  # Loads torch.

            definition = repr(vars(read_run(Path(spec))) | {"seed": None})
        seeds_of.setdefault(definition, []).append(spec)
    return {
        spec: group[0] + (f" and {len(group) - 1} more" if len(group) > 1 else "")
        for group in seeds_of.values()
        for spec in group
    }


def _panels(specs: list[str]) -> list[CurvePanel]:
    """Return the learning curves of the run folders, on whatever they were trained on."""
    panels: dict[str, CurvePanel] = {}
    for spec, name in _algorithm_names(specs).items():
        if is_run_folder(spec):
            from mci_agents import learning_curve

            points = learning_curve(spec)
            steps = np.array([point.steps for point in points], dtype=float)
            values = np.array([point.value for point in points])
            title = f"{name}, on its training scenarios"
            panel = panels.setdefault(name, CurvePanel(title, "Expected reward", {name: []}, False))
            panel.runs[name].append(RunCurve(steps, values))
    return list(panels.values())


def _cell(value: float | None, ci95: float | None, factor: int = 1) -> str:
    if value is None:
        return "-"
    return f"{factor * value:.2f}" + (f" ± {rounded_up(factor * ci95, 2)}" if ci95 else "")


def _gap_table(board: dict[str, Any]) -> TextTable:
    others = [key for key in _HEADINGS if key in board]
    summaries = board["policies"]
    rows = []
    for row in board["instances"]:
        results = [*row["policies"], *(row[key] for key in others)]
        whole = row["reference"]["value"]
        gaps = [_cell(r.get("gap"), whole and r.get("ci95", 0) / whole, 100) for r in results]
        rows.append([row["name"], row["reference"]["kind"], *gaps])
    everyone = [*summaries, *(board[key] for key in others)]
    means = [_cell(summary["mean_gap"], summary["ci95"], 100) for summary in everyone]
    times = [f"{1e6 * s['decision_seconds']:,.0f}" if s["instances"] else "-" for s in summaries]
    rows += [["Mean", "", *means], ["µs a decision", "", *times, *[""] * len(others)]]
    rows.append(["May use", "", *(summary["may_use"] for summary in everyone)])
    columns = ["Instance", "Against", *(summary["name"] for summary in summaries)]
    columns += [_HEADINGS[key] for key in others]
    return TextTable(columns, rows, numeric=range(2, len(columns)))


def _score_table(board: dict[str, Any]) -> TextTable:
    others = ["trained"] if "trained" in board else []

    def cells(row: dict[str, Any], key: str) -> list[str]:
        results = [*row["policies"], *(row[other] for other in others)]
        return [_cell(result.get(key), result.get("score_ci95")) for result in results]

    rows = [[row["name"], *cells(row, "score")] for row in board["instances"]]
    rows.append(["Mean", *cells(board, "mean_score")])
    everyone = [*board["policies"], *(board[other] for other in others)]
    rows.append(["May use", *(summary["may_use"] for summary in everyone)])
    names = [summary["name"] for summary in board["policies"]]
    columns = ["Instance", *names, *(_HEADINGS[other] for other in others)]
    return TextTable(columns, rows, numeric=range(1, len(columns)))


def _remarks(board: dict[str, Any]) -> list[str]:
    remarks = [LEGEND]
    for place, summary in enumerate(board["policies"]):
        results = [row["policies"][place] for row in board["instances"]]
        if masked := max(result.get("masked_share", 0) for result in results):
            remarks.append(f"{summary['name']}, on its worst instance: {masked_note(masked)}")
        if reasons := [result["skipped"] for result in results if "skipped" in result]:
            remarks.append(
                f"{summary['name']} skipped {len(reasons)}, and its mean leaves them out.\n"
                f"The first reason: {reasons[0]}"
            )
    return remarks
