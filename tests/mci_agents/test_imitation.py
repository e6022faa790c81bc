"""Learning from the solver's policy: the lessons, the loss, and whole runs."""

import functools

import numpy as np
import pytest
import torch

import mci_agents
from mci_agents import EntityNetwork
from mci_agents.entity_ppo.imitation import imitation_loss
from mci_agents.entity_ppo.lessons import Teacher, batch_of
from mci_baselines.errors import NotApplicableError
from mci_gym import generate
from mci_gym.engine.reader import MoveKind
from mci_gym.engine.simulator import Simulator
from mci_gym.problems import model_of


@functools.cache
def taught(hospitals):
    """Return the teacher of a town, and a lesson on the states that it meets."""
    model = model_of(generate("evolving", 0, types=3, hospitals=hospitals, casualties=(20, 20)))
    teacher = Teacher(model)
    simulator = Simulator(model, 2)
    observations = simulator.reset()
    states = []
    while simulator.running().any():
        states.append(simulator.batch.states[simulator.running()])
        observations = simulator.step(teacher.policy(observations, simulator.masks()))
    return teacher, teacher.lesson(np.concatenate(states))


def test_the_answers_to_the_choices_hold_what_the_teacher_does_unhindered():
    teacher, lesson = taught(3)
    _, observations, masks = lesson.model.observe(lesson.states)
    actions = teacher.policy(observations, masks)
    waits = actions == lesson.model.wait
    assert 0 < waits.sum() < len(waits)
    assert lesson.chosen[~waits, actions[~waits]].all()
    assert not lesson.chosen[waits].any()
    assert lesson.chosen.sum(axis=1).max() > 1
    assert not (lesson.chosen & ~masks).any()


def test_the_teachers_answers_have_no_regret_and_a_needless_discharge_has_up_to_its_risk():
    lesson = taught(3)[1]
    assert lesson.regrets[lesson.chosen].max() < 1e-6
    moves = lesson.model.moves
    discharges = np.flatnonzero(moves["kind"] == MoveKind.DISCHARGE)
    worst = lesson.regrets[:, discharges].max(axis=0)
    np.testing.assert_allclose(worst, moves["effect"][discharges], atol=0.01)


@pytest.mark.parametrize("margin", [0, 10])
def test_the_loss_is_torchs_cross_entropy_choice_by_choice(margin):
    lessons = [taught(2)[1], taught(3)[1]]
    batch = batch_of(lessons, 8, np.random.default_rng(0))
    scores = 30 * EntityNetwork().scores(batch.observations)
    handicapped = scores + (margin * batch.regrets).clamp(max=4)
    total = 0
    for state in range(16):
        wait = lessons[state // 8].model.wait
        legal = batch.observations["action_mask"][state, :wait].nonzero()[:, 0]
        for choice in batch.choices[state, legal].unique():
            own = legal[batch.choices[state, legal] == choice]
            options = torch.cat([handicapped[state, own], scores[state, wait, None]])
            label = [*batch.chosen[state, own].tolist(), True].index(True)
            total += torch.nn.functional.cross_entropy(options, torch.tensor(label))
    torch.testing.assert_close(imitation_loss(scores, batch, margin), total / 16)


@pytest.mark.slow
def test_a_run_learns_and_resumes(tmp_path):
    scenario = taught(2)[1].model.scenario
    settings = {"envs": 2, "width": 16, "updates": 30, "batch_size": 64, "learning_rate": 0.02}
    mci_agents.train(scenario, "imitation", steps=200, out=tmp_path, settings=settings)
    mci_agents.train(scenario, "imitation", steps=4400, out=tmp_path, resume=True)
    curve = mci_agents.learning_curve(tmp_path)
    assert curve[-1].steps >= 4400
    assert curve[-1].value > 1.05 * curve[0].value
    assert mci_agents.load(tmp_path, last=True).observation == "entities"


def test_it_refuses_another_problem():
    with pytest.raises(NotApplicableError, match="imitation is for evolving incidents"):
        mci_agents.train("regional", "imitation")
