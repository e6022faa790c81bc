"""Each figure in the README is a cell of a table on the page of results."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def suite_v2(column):
    return [("Suite v2", "city-300", column), ("Suite v2", "Mean", column)]


def speed(scenario):
    return "Speed", scenario, "4,096 environments, steps/s"


# The README's words, with a {} for each cell: its section, its row and its column.
HEADLINES = {
    "| the best policy known | simulations | {}% | {}% |": suite_v2("Best known"),
    "| `pretrained` | simulations | {}% | {}% |": suite_v2("pretrained"),
    "(docs/training.md) on the scenario | observations only | {}% | {}% |": suite_v2(
        "maskable-ppo"
    ),
    "| the best fixed rule | simulations | {}% | {}% |": suite_v2("Best rule"),
    "| START's order | the model | {}% | {}% |": suite_v2("critical-first"),
    "wins back {} of what": [
        ("The pretrained network on evolving cities", "40, of 50 to 600 casualties", "Won back")
    ],
    "wins back a share of {}": [("Training on entities", "city-600", "Score")],
    "come within {} of the bound on average, and {} at worst": [
        ("Solving", "All cities", "Mean width"),
        ("Solving", "All cities", "Worst width"),
    ],
    "the figures are {} and {}": [
        ("Solving", "Several sites, stochastic", "Mean width"),
        ("Solving", "Several sites, stochastic", "Worst width"),
    ],
    "leave {} to the bound on average, and {} at worst": [
        ("Solving evolving incidents", "all", "Mean width"),
        ("Solving evolving incidents", "all", "Worst"),
    ],
    "{} steps a second of service order": [speed("order-two-types")],
    "{} of regional dispatch": [speed("regional")],
    "{} with three sites": [speed("three-sites")],
    "{} of an evolving incident": [speed("evolving")],
}


def section(page, title):
    text = (ROOT / page).read_text("utf-8")
    return re.search(rf"^## {title}\n(.*?)(?=^## |\Z)", text, re.DOTALL | re.MULTILINE)[1]


def cell(title, row, column):
    """Return a figure without its interval, from the section's first table that has it."""
    for table in re.findall(r"(?:^\|.*\n)+", section("docs/results.md", title), re.MULTILINE):
        lines = table.splitlines()
        headings, *rows = ([text.strip(" `*") for text in line.split("|")[1:-1]] for line in lines)
        for cells in rows:
            if cells[0] == row and column in headings:
                return cells[headings.index(column)].split(" ±")[0]
    raise LookupError(f"{title} has no table with the row {row} and the column {column}")


def headline(words):
    return words.format(*(cell(*place) for place in HEADLINES[words]))


def readme():
    return " ".join(section("README.md", "Results").split())


@pytest.mark.parametrize("words", HEADLINES)
def test_a_headline_has_the_measured_figures(words):
    assert headline(words) in readme()


def test_the_readme_has_no_other_figure():
    rest = readme()
    for words in HEADLINES:
        rest = rest.replace(headline(words), "")
    assert not re.findall(r"\d+\.\d+|\d+(?:%| M\b)", rest)
