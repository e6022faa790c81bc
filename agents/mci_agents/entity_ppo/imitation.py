"""Training `EntityNetwork` to act as the solver's policy `lp-prices` does.

The method is DAgger (Ross, Gordon and Bagnell 2011). In each *lesson* a scenario is drawn and its
LP is solved. The network plays some episodes, and the teacher says what it would have done in their
states. The network is then fitted to those answers and to the ones of recent lessons. So it learns
to recover from its own mistakes too. Only the teacher sees the LP's prices.
"""

import functools
import math
from collections import deque

import numpy as np
import torch

from mci_agents.entity_ppo.agent import FEATURES, EntityAgent, entity_agent
from mci_agents.entity_ppo.lessons import Lesson, LessonBatch, Teacher, batch_of
from mci_agents.entity_ppo.network import MASKED, EntityNetwork, is_wait
from mci_agents.entity_ppo.soap import Soap
from mci_agents.learner import Algorithm, Run, Settings, Task, Tensors, training_scenarios
from mci_agents.tensors import nested, part
from mci_baselines.errors import NotApplicableError
from mci_baselines.policies.base import Policy
from mci_gym import Scenario
from mci_gym.engine.simulator import Simulator
from mci_gym.problems import model_of

_SCENARIO_STEPS = 100_000
_FAMILY_STEPS = 4_000_000
_STATES_KEPT = 1024
"""Each lesson keeps so many of its states, so that a large scenario counts no more than a small."""
_STATES_IN_A_BATCH = 4
"""A minibatch takes so many states from each of its lessons."""
_TEACHERS_SHARE = 0.2
"""The share of the lessons in which the teacher acts, and not the network."""
_FIRST_LESSONS = 16
_WIDEST_MARGIN = 4.0


def imitation_loss(scores: torch.Tensor, batch: LessonBatch, margin: float) -> torch.Tensor:
    """Return the cross-entropy of each choice, summed over a state's choices.

    A choice is a softmax over its own actions and *wait*. A wrong action must fall behind the right
    one by `margin` times its regret, so that costly mistakes are the first to go.
    """
    waits = is_wait(batch.observations)
    leads = scores - (scores * waits).sum(dim=1, keepdim=True)
    handicapped = leads + (margin * batch.regrets).clamp(max=_WIDEST_MARGIN)
    handicapped = handicapped.masked_fill(waits, MASKED)
    # Each choice's greatest score is taken out, so that no exponential overflows.
    tops = torch.zeros_like(scores).scatter_reduce(1, batch.choices, handicapped.detach(), "amax")
    odds = (handicapped - tops.gather(1, batch.choices)).exp()
    totals = (-tops).exp().scatter_add(1, batch.choices, odds)
    return (totals.log() + tops - leads * batch.chosen).sum(dim=1).mean()


def _default_steps(task: Task) -> int:
    if task.problem != "evolving":
        raise NotApplicableError(
            f"imitation is for evolving incidents, and this is {task.problem}: use entity-ppo"
        )
    return _SCENARIO_STEPS if isinstance(task, Scenario) else _FAMILY_STEPS


def _default_settings(task: Task, steps: int) -> Settings:
    return {
        "envs": 12,
        "width": 96,
        "learning_rate": 4e-3,
        "batch_size": 256,
        "updates": 64,
        "lessons": 400,
        "margin": 60.0,
    }


class ImitationLearner:
    """DAgger. Only the network is saved: the lessons and the optimiser soon fill again."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._begin_at(0)
        torch.manual_seed(int(self._generator.integers(2**63)))
        self._network = EntityNetwork(int(run.settings["width"]))
        self._optimizer = Soap(self._network.parameters(), run.settings["learning_rate"])

    def _begin_at(self, steps: int) -> None:
        self.steps = steps
        self._generator = np.random.default_rng([self._run.seed, steps])
        self._scenarios = training_scenarios(self._run.task, self._generator)
        self._lessons: deque[Lesson] = deque(maxlen=int(self._run.settings["lessons"]))
        self._teachers = functools.lru_cache(1)(Teacher)

    def advance(self, steps: int) -> dict[str, float]:
        goal = self.steps + steps
        losses = []
        if not self._lessons:
            self._gather_first_lessons(goal)
            losses.append(self._fit())
        while self.steps < goal:
            self._play_lesson(_TEACHERS_SHARE)
            losses.append(self._fit())
        return {"train/loss": float(np.mean(losses))}

    def _gather_first_lessons(self, goal: int) -> None:
        """Watch the teacher alone. A new network takes its input scales from what is seen."""
        is_new = self.steps == 0
        for _ in range(_FIRST_LESSONS):
            self._play_lesson(teachers_share=1)
            if self.steps >= goal:
                break
        if is_new:
            self._network.calibrate(self._batch(2048).observations)

    def _play_lesson(self, teachers_share: float) -> None:
        model = model_of(next(self._scenarios))
        teacher = self._teachers(model)
        policy: Policy = teacher.policy
        if self._generator.random() >= teachers_share:
            policy = EntityAgent(self._network).for_scenario(model.scenario)
        simulator = Simulator(model, int(self._run.settings["envs"]))
        simulator.seed(int(self._generator.integers(2**63)))
        observations = simulator.reset()
        seen = []
        while (running := simulator.running()).any():
            seen.append(simulator.batch.states[running])
            observations = simulator.step(policy(observations, simulator.masks()))
        states = np.concatenate(seen)
        self.steps += len(states)
        self._lessons.append(teacher.lesson(self._generator.permutation(states)[:_STATES_KEPT]))

    def _batch(self, size: int) -> LessonBatch:
        """Draw about so many states from the lessons."""
        count = math.ceil(size / _STATES_IN_A_BATCH)
        drawn = self._generator.integers(len(self._lessons), size=count)
        return batch_of([self._lessons[i] for i in drawn], _STATES_IN_A_BATCH, self._generator)

    def _fit(self) -> float:
        """Take some steps on the cross-entropy, at a learning rate that falls linearly to 0."""
        settings = self._run.settings
        left = max(1 - self.steps / self._run.steps, 0.01)
        self._optimizer.param_groups[0]["lr"] = settings["learning_rate"] * left
        losses = []
        for _ in range(int(settings["updates"])):
            batch = self._batch(int(settings["batch_size"]))
            scores = self._network.scores(batch.observations)
            loss = imitation_loss(scores, batch, settings["margin"])
            self._optimizer.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            torch.nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
            self._optimizer.step()
            losses.append(loss.item())
        return float(np.mean(losses))

    def weights(self) -> Tensors:
        return self._network.state_dict()

    def state(self) -> Tensors:
        return nested(network=self.weights())

    def restore(self, state: Tensors, steps: int) -> None:
        self._network.load_state_dict(part(state, "network"))
        self._begin_at(steps)


IMITATION = Algorithm(
    _default_steps,
    _default_settings,
    ImitationLearner,
    entity_agent,
    features=lambda _: FEATURES,
    evaluations=10,
)
