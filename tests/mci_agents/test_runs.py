import errno
import json
import pickle
import random
import shutil

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import mci_agents
import mci_baselines
import mci_gym
from mci_agents import locking, runs
from mci_agents.algorithms import ALGORITHMS
from mci_agents.learner import Run
from mci_agents.run_config import new_run
from mci_gym import InputError


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder, mci_agents.train(
        "order-small", steps=4096, out=folder, settings={"envs": 32, "batch_size": 256}
    )


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "run")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_loaded_agent_is_the_trained_one_and_needs_no_pickle(original, monkeypatch):
    folder, trained = original
    with monkeypatch.context() as patch:
        for module, name in ((pickle, "load"), (pickle, "loads"), (torch, "load")):
            patch.delattr(module, name)
        loaded = mci_agents.load(str(folder))
    for scenario in ("order-small", "order-two-types"):
        assert mci_baselines.evaluate(loaded, scenario) == mci_baselines.evaluate(trained, scenario)


def test_the_folder_describes_its_run(folder):
    config = json.loads((folder / "run.json").read_text())
    assert (config["format"], config["algo"], config["seed"]) == (1, "maskable-ppo", 0)
    assert mci_gym.load_scenario(config["scenario"]) == mci_gym.load_scenario("order-small")
    assert config["versions"]["torch"].startswith(torch.__version__.partition("+")[0])
    curve = mci_agents.learning_curve(folder)
    assert [point.steps for point in curve] == [0, 2048, 4096]
    logged = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("eval/value")
    assert [e.value for e in logged] == pytest.approx([point.value for point in curve[1:]])


def test_a_family_survives_the_folder(tmp_path):
    run = Run(mci_gym.Family("regional-dispatch", fleet=(2, 3)), "ppo", 1, 10, {"a": 1, "b": 1.0})
    runs.write_run(tmp_path, run)
    assert runs.read_run(tmp_path) == run


def test_a_run_is_not_overwritten(folder):
    before = contents(folder)
    with pytest.raises(InputError, match=r"already holds a run.*--force"):
        mci_agents.train("order-small", steps=1, out=folder)
    with pytest.raises(InputError, match="unknown algorithm"):
        mci_agents.train("order-small", "nothing", out=folder, force=True)
    with pytest.raises(InputError, match="only one of them"):
        mci_agents.train("order-small", out=folder, force=True, resume=True)
    with pytest.raises(InputError, match="is a file"):
        mci_agents.train("order-small", out=folder / "run.json", force=True)
    assert contents(folder) == before


@pytest.mark.parametrize("option", ["force", "resume"])
def test_a_read_only_run_is_kept_whole(folder, option):
    (folder / "run.json").chmod(0o444)
    before = contents(folder)
    with pytest.raises(InputError, match=r"run\.json is read-only"):
        mci_agents.train("order-small", steps=5000, out=folder, **{option: True})
    assert contents(folder) == before


def test_a_disk_without_locks_trains_with_a_warning(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locking, "FileLock", refuse)
    with pytest.warns(UserWarning, match="cannot be locked"):
        mci_agents.train("order-small", steps=1, out=tmp_path)
    assert runs.holds_run(tmp_path)


def draws(*_):
    return random.random(), np.random.normal(), torch.rand(1).item()


def seed_globally(seed):
    random.seed(seed)
    np.random.seed(seed)
    torch.manual_seed(seed)


@pytest.mark.parametrize("algo", ["maskable-ppo", "dqn", "entity-ppo", "generalist"])
def test_training_and_the_callers_generators_leave_each_other_alone(algo, tmp_path):
    for seed, progress in enumerate((None, draws)):
        seed_globally(seed)
        expected = draws()
        seed_globally(seed)
        mci_agents.train("order-small", algo, steps=64, out=tmp_path / f"{seed}", progress=progress)
        mci_agents.load(tmp_path / f"{seed}")
        assert draws() == expected
    first, second = (runs.read_checkpoint(tmp_path / name).state for name in "01")
    torch.testing.assert_close(first, second, rtol=0, atol=0)


def test_force_replaces_the_run_and_keeps_other_files(folder):
    old_logs = list((folder / "tensorboard").iterdir())
    others = [folder / "notes.txt", folder / "tensorboard" / "events.out.tfevents.1.mine"]
    for path in others:
        path.write_text("mine")
    mci_agents.train("order-small", "a2c", steps=1, out=folder, force=True)
    assert runs.read_run(folder).algo == "a2c"
    assert len(mci_agents.learning_curve(folder)) == 2
    assert [path.read_text() for path in others] == ["mine", "mine"]
    assert not any(path.exists() for path in old_logs)


@pytest.mark.parametrize("algo", ["maskable-ppo", "ppo", "dqn", "a2c", "entity-ppo"])
def test_a_learner_restores_its_networks_and_its_optimiser(algo):
    run = new_run(mci_gym.load_scenario("order-small"), algo, 0, 1024, {})
    first, second = (ALGORITHMS[algo].learner(run) for _ in range(2))
    first.advance(256)
    saved = first.state()
    second_moment = "squares" if algo == "entity-ppo" else "exp_avg_sq"
    assert any(second_moment in name for name in saved)
    second.restore(saved, first.steps)
    torch.testing.assert_close(second.state(), first.state(), rtol=0, atol=0)
    second.advance(1)
    assert (
        first.steps < second.steps <= first.steps + run.settings["envs"] * run.settings["n_steps"]
    )


def test_resuming_extends_a_run_from_its_saved_state(folder):
    before = runs.read_checkpoint(folder)
    mci_agents.train("order-small", steps=6144, out=folder, resume=True)
    after = runs.read_checkpoint(folder)
    assert after.curve[:-1] == before.curve
    assert after.curve[-1].steps == 6144
    assert after.curve[-1].seconds > before.curve[-1].seconds
    assert after.state["optimizer/0/step"] == 1.5 * before.state["optimizer/0/step"]


def test_a_kill_between_the_curve_and_the_weights_loses_one_point(folder):
    weights, curve = (
        (folder / "weights.safetensors").read_bytes(),
        mci_agents.learning_curve(folder),
    )
    mci_agents.train("order-small", steps=6144, out=folder, resume=True)
    (folder / "weights.safetensors").write_bytes(weights)
    draft = folder / f".{'a' * 32}.tmp"
    draft.write_bytes(weights[:100])
    assert mci_agents.learning_curve(folder) == curve
    mci_agents.train("order-small", out=folder, resume=True)
    assert [point.steps for point in mci_agents.learning_curve(folder)] == [0, 2048, 4096, 6144]
    assert not draft.exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scenario": "order-two-types"}, "another scenario"),
        ({"algo": "dqn"}, "with algo dqn: it has algo maskable-ppo"),
        ({"seed": 1}, "with seed 1: it has seed 0"),
        ({"settings": {"width": 8}}, "with width 8"),
    ],
)
def test_only_the_same_run_can_be_resumed(folder, change, message):
    before = contents(folder)
    with pytest.raises(InputError, match=message):
        mci_agents.train(**{"scenario": "order-small", **change}, out=folder, resume=True)
    assert contents(folder) == before


DAMAGE = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "flipped": lambda path: path.write_bytes(path.read_bytes()[:-99] + b"\xfe" * 99),
    "other data": lambda path: path.write_text('{"format": 1, "points": [[]], "scenario": 3}'),
    "a list": lambda path: path.write_text("[]"),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", runs.FILES)
def test_a_damaged_file_is_named(folder, name, damage):
    DAMAGE[damage](folder / name)
    with pytest.raises(InputError, match=f"damaged: {name}"):
        mci_agents.load(folder)
    with pytest.raises(InputError, match=f"damaged: {name}"):
        mci_agents.train("order-small", out=folder, resume=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "has format 2, and this version of mci-gym reads format 1"),
        ({"algo": "sac"}, "unknown algorithm 'sac'"),
        ({"scenario": mci_gym.to_dict(mci_gym.load_scenario("regional"))}, "damaged: weights"),
    ],
)
def test_an_edited_config_is_refused(folder, change, message):
    path = folder / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        mci_agents.load(folder)


def test_what_is_no_run_says_so(tmp_path):
    with pytest.raises(InputError, match=r"not a run folder: it has no run\.json"):
        mci_agents.load(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        mci_agents.learning_curve(tmp_path / "nothing")
