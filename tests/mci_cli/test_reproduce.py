import csv
import functools
import json

import numpy as np
import pytest

from mci_baselines import evaluate
from mci_baselines.literature import service_probabilities
from mci_baselines.published.adapters import ListPolicy
from mci_baselines.published.nominal import Nominal, varied
from mci_cli.reproduction import deaths, regional, service_order, visits
from mci_cli.reproduction.cells import Cell, Effort, Figure, printed_figures, sampled
from mci_cli.reproduction.tables import TABLES, compute
from mci_gym.problems import model_of


@functools.cache
def table(name):
    return compute(name, Effort(full=False), lambda *_: None)


def differing(name):
    return [cell for cell in table(name) if not cell.agrees]


def test_the_verdict_follows_the_printed_precision_and_the_sampling_error():
    assert Cell(("", "", ""), "1.50", Figure(1.504)).agrees
    assert not Cell(("", "", ""), "1.50", Figure(1.506)).agrees
    assert not Cell(("", "", ""), "2", Figure(1)).agrees
    halves = sampled(np.arange(400) % 2 == 0, printed_runs=400, factor=100)
    assert (halves.value, halves.slack) == pytest.approx((50, 3 * 50 * (2 / 400) ** 0.5), 0.01)


def test_chapter_2s_runs_agree_with_the_environment():
    runs, generator = 20_000, np.random.default_rng(0)
    changes = [
        {"count": count, "service_time": {"kind": "lognormal", "mean": mean, "sd": 0.4 * mean}}
        for count, mean in ((12, 40), (9, 25))
    ]
    model = varied("mills-2", changes, servers=2, survival_at="end")
    services = np.array([[40], [25]]) * service_order.lognormal(generator, (runs, 2, 12))
    counts, fates = np.tile([12, 9], (runs, 1)), generator.random(services.shape)
    saved = service_order.survivors(Nominal(model), counts, np.full(runs, 3), 2, services, fates)
    policy = ListPolicy(model, np.repeat([0, 1, 0], [3, 9, 9]))
    expected = evaluate(policy, model, 4000, method="simulated").by_type
    assert saved.mean(axis=0) == pytest.approx(list(expected.values()), abs=0.035)


def test_table_2_3_reproduces_but_for_how_often_a_method_is_best():
    totals = [cell for cell in table("2.3") if cell.place[2] == "total"]
    assert len(totals) == 45
    assert all(cell.agrees for cell in totals)
    assert max(abs(cell.difference) for cell in totals if cell.place[1] != "Model 1") < 1.5
    assert {cell.place[1] for cell in differing("2.3") if cell.place[2] != "best"} <= {"Model 1"}


def test_table_2_4_reproduces_on_one_server_and_not_on_three():
    shares = [cell for cell in differing("2.4") if cell.place[2] != "best"]
    assert not any(cell.place[0].endswith("1 server") for cell in shares)
    labels = [cell.label for cell in differing("2.4")]
    assert all(f"scenario {n} with 3 servers, S(2,1), type 2" in labels for n in range(1, 6))


def test_table_3_1_differs_only_in_model_1s_probabilities():
    assert {(cell.place[0], cell.place[2]) for cell in differing("3.1")} == {
        ("Model 1", "probability")
    }
    # The printed ones follow if a service has the chance f alone, without the unseen deaths.
    model, times = model_of("order-small"), np.arange(200)
    seen = 1 - service_probabilities(model, times).on_site_survival
    chances = deaths.likeliest_paths(model, Nominal(model).payoffs(times), seen)
    for (setting, row, column), text in printed_figures("3.1").items():
        if (setting, column) == ("Model 1", "probability"):
            assert f"{chances[int(row.removeprefix('t = '))]:.2f}" == text


@pytest.mark.parametrize("name", ["3.2", "3.5", "3.6"])
def test_chapter_3s_totals_and_fixed_orders_reproduce(name):
    for cell in table(name):
        _, row, column = cell.place
        if column == "total" or (row.startswith("S(") and column != "best"):
            assert cell.agrees, cell


@pytest.mark.parametrize("name", ["3.3", "3.4"])
def test_the_state_visits_reproduce(name):
    often = [cell for cell in table(name) if cell.printed > 1]
    assert sum(cell.agrees for cell in often) > 0.98 * len(often)


def test_clearing_the_queue_explains_model_2s_row():
    saved = np.zeros(2)
    for step in visits.clearing_queue("off-site", deaths.two_types(20)):
        saved += np.bincount(step.kinds, step.alive_at_end, 2)
    row = [cell for cell in differing("3.2") if cell.place[:2] == ("s2 = 20", "Model 2")]
    assert [cell.place[2] for cell in row] == ["type 1", "type 2"]
    assert 100 * saved / 25 / deaths.RUNS == pytest.approx([cell.printed for cell in row], abs=0.7)


def test_table_3_7_has_the_ranking_and_not_the_levels():
    totals = {cell.place[1]: cell for cell in table("3.7") if cell.place[2] == "total"}
    assert not any(cell.agrees for cell in totals.values())
    ranked = [totals[row] for row in ("Model 1", "S(1,2,3,4)", "S(4,3,2,1)")]
    assert [cell.ours.remark.split()[-1] for cell in ranked] == ["15.089", "14.889", "13.579"]


def test_the_quick_tables_of_chapter_4_reproduce():
    assert {cell.place[0] for cell in differing("4.2")} == {"scenario 1"}
    assert not differing("4.4")
    assert all(cell.place[2] != "total" for cell in differing("4.7"))


def test_a_search_cut_short_is_marked_in_the_slow_tables(cli, monkeypatch):
    monkeypatch.setattr(Effort, "seconds", 0.0)
    monkeypatch.setattr(regional, "_HOSPITALS", regional._HOSPITALS | {"optimal": "closest"})
    status, out, _ = cli("reproduce", "4.3", "4.5", "4.6", "--json")
    assert status == 0
    for each in json.loads(out)["tables"]:
        assert len(each["cells"]) == len(printed_figures(each["table"]))
        assert any("not proven" in cell["remark"] for cell in each["cells"])
        assert not all(cell["agrees"] for cell in each["cells"])


def test_the_command_prints_each_figure_with_its_verdict(cli):
    status, out, errors = cli("reproduce", "4.2", "3.1", "4.2")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0
    assert "scenario 1, run 3, casualties 1 2 +1 0 DIFFERS" in lines
    assert "37 of 39 agree" in out
    assert out.count("Table 4.2:") == 1
    assert "100%  Table 3.1" in errors


def test_the_command_writes_json_files_and_figures(cli, tmp_path):
    status, out, _ = cli("reproduce", "4.7", "3.1", "--json", "--out", tmp_path / "new")
    tables = json.loads(out)["tables"]
    assert (status, [each["table"] for each in tables]) == (0, ["4.7", "3.1"])
    cell = next(c for c in tables[0]["cells"] if c["label"] == "fleet of 3, SAVE, total")
    assert (cell["printed"], cell["agrees"]) == (47.52, True)
    assert cell["computed"] == pytest.approx(47.52, abs=0.01)
    with (tmp_path / "new" / "table-4.7.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["computed"]) for row in rows] == [c["computed"] for c in tables[0]["cells"]]
    pictures = {path.stem: path.read_bytes() for path in (tmp_path / "new").glob("*.png")}
    assert set(pictures) == {"service-probabilities", "service-graphs", "dispatch-orders"}
    assert all(picture.startswith(b"\x89PNG") for picture in pictures.values())


def test_chapter_2s_figures_are_drawn(tmp_path):
    from mci_cli.reproduction.figures import save_figures

    save_figures(tmp_path, ["2.3"], Effort(full=False))
    assert {path.stem for path in tmp_path.iterdir()} == {"survival-curves", "service-orders"}


def test_mistakes_get_one_message(cli, tmp_path):
    status, out, errors = cli("reproduce", "4.2", "4.9")
    assert (status, out) == (2, "")
    assert errors == f"Error: unknown table '4.9'. The tables are {', '.join(TABLES)}.\n"
    (tmp_path / "file").touch()
    status, _, errors = cli("reproduce", "4.2", "--out", tmp_path / "file")
    assert status == 2
    assert "is a file" in errors
