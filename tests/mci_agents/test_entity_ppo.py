"""PPO over entity observations: the policy class, the algorithm and its shaping."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import mci_agents
import mci_gym
from mci_agents import EntityNetwork, EntityPolicy, MciVecEnv
from mci_agents.entity_ppo.network import likeliest_actions
from mci_agents.generalist.feature_sets import FEATURE_SETS
from mci_agents.mixture import Mixture
from mci_agents.sb3.training_env import ShapedEnv
from mci_baselines import evaluate
from mci_baselines.errors import NotApplicableError
from mci_gym import ENTITY_COLUMNS, Family, InputError
from mci_gym.problems import model_of

REGIONS = Family("regional-dispatch", types=(2, 3), hospitals=(1, 4), casualties=(5, 9))


def tensors(observations):
    return {key: torch.as_tensor(rows) for key, rows in observations.items()}


def earned(predict, scenario, **options):
    """Play one episode of a deterministic scenario in SB3's own way."""
    envs = MciVecEnv(scenario, reward="expected", observation="entities", **options)
    observations = envs.reset()
    total = 0.0
    ended = [False]
    while not ended[0]:
        observations, rewards, ended, _ = envs.step(predict(observations, deterministic=True)[0])
        total += rewards[0]
    return total


def test_padding_changes_no_score_and_no_value():
    envs = MciVecEnv(REGIONS, 6, observation="entities")
    envs.seed(0)
    network = EntityNetwork()
    batch = tensors(envs.reset())
    network.calibrate(batch)
    scores, values = network(batch)
    for index, member in enumerate(envs.get_attr("scenario")):
        own_scores, value = network(tensors(MciVecEnv(member, observation="entities").reset()))
        torch.testing.assert_close(scores[index, : own_scores.shape[1]], own_scores[0])
        torch.testing.assert_close(values[index], value[0])


def test_wait_is_taken_only_if_it_beats_all_moves_together():
    actions = torch.zeros(2, 4, len(ENTITY_COLUMNS["actions"]))
    actions[:, 3, ENTITY_COLUMNS["actions"].index("is_wait")] = 1
    scores = torch.tensor([[0.2, 0.25, 0.2, 0.35], [0.1, 0.2, 0.1, 0.6]]).log()
    assert likeliest_actions(scores, {"actions": actions}).tolist() == [1, 3]


def test_a_subclass_with_its_own_network_learns_on_mixed_sizes_and_is_scored_on_a_larger(tmp_path):
    class Linear(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.score = torch.nn.Linear(len(ENTITY_COLUMNS["actions"]), 1)
            self.value = torch.nn.Linear(len(ENTITY_COLUMNS["global"]), 1)

        def forward(self, seen):
            return self.score(seen["actions"])[..., 0], self.value(seen["global"])[:, 0]

    class Mine(EntityPolicy):
        def make_network(self):
            return Linear()

    envs = MciVecEnv(REGIONS, 4, observation="entities", pool=5)
    model = MaskablePPO(Mine, envs, n_steps=16, n_epochs=1, gamma=1, seed=0)
    before = model.policy.network.score.weight.clone()
    assert not torch.equal(before, model.learn(64).policy.network.score.weight)
    larger = mci_gym.generate("regional-dispatch", 0, hospitals=7, casualties=(9, 9))
    assert evaluate(model, larger).value == pytest.approx(earned(model.predict, larger), rel=1e-5)
    model.save(tmp_path / "model.zip")
    assert evaluate(tmp_path / "model.zip", larger).value == evaluate(model, larger).value
    with pytest.raises(InputError, match='observation="entities"'):
        MaskablePPO(EntityPolicy, MciVecEnv("regional"))


def test_a_model_of_fixed_size_gets_its_padding(tmp_path):
    small, large = (Family("regional-dispatch", hospitals=n).draw(0) for n in (1, 3))
    model = PPO("MultiInputPolicy", MciVecEnv([small, large], observation="entities"), seed=0)
    model.policy.action_net.bias.data[-1] = 99  # Padding in the small one: so, the first legal.
    model.save(tmp_path / "model.zip")
    first_legal = evaluate(lambda _, masks: masks.argmax(axis=1), small).value
    assert evaluate(tmp_path / "model.zip", small).value == first_legal
    with pytest.raises(InputError, match="5 hospitals, and the observation has rows for 3"):
        evaluate(model, Family("regional-dispatch", hospitals=5).draw(0))


@pytest.mark.slow
def test_a_run_learns_resumes_and_plays_any_scenario(tmp_path):
    scenario = mci_gym.generate("regional-dispatch", 1_000_000, casualties=(16, 16))
    mci_agents.train(scenario, "entity-ppo", steps=4096, out=tmp_path, settings={"envs": 8})
    mci_agents.train(scenario, "entity-ppo", steps=8192, out=tmp_path, resume=True)
    curve = mci_agents.learning_curve(tmp_path)
    assert curve[-1].steps == 8192
    assert curve[-1].value > evaluate("random", scenario, 200, method="simulated").value

    agent = mci_agents.load(tmp_path)
    best = max(point.value for point in curve)
    assert earned(agent.predict, scenario) == pytest.approx(best, rel=1e-5)
    env = gym.make("MCI/RegionalDispatch-v0", scenario=scenario, observation="entities")
    assert evaluate(agent, env, episodes=2).value > 0
    for other in ("order-small", "evolving-tiny"):
        # It has not learnt these problems, so only the legality of its actions is promised.
        assert evaluate(agent, other, episodes=20, method="simulated").masked_share == 0

    path = tmp_path / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"features": "entities/99"}))
    with pytest.raises(InputError, match="no feature set 'entities/99'"):
        mci_agents.load(tmp_path)


@pytest.mark.parametrize("problem", ["evolving", "multi-site"])
def test_on_mixed_sizes_shaping_moves_a_return_by_its_first_potential_only(problem):
    family = Family(problem, hospitals=(1, 3), casualties=(6, 12))
    env = ShapedEnv([family.draw(seed) for seed in range(3)], 1, 0, "entities")
    generator = np.random.default_rng(0)
    ended = [False]
    while not ended[0]:
        ended = env.step(env.action_masks().argmax(axis=1))[2]
    for _ in range(3):
        first = env._potentials[0]
        unshaped = env.simulator._select(np.array([0]))
        shaped = 0.0
        ended = [False]
        while not ended[0]:
            action = np.array([generator.choice(np.flatnonzero(env.action_masks()[0]))])
            unshaped.step(action)
            _, rewards, ended, _ = env.step(action)
            shaped += rewards[0]
        assert first > 0
        assert shaped == pytest.approx(unshaped.earned().sum() - first, abs=1e-3)


@pytest.mark.parametrize("algo", ["dqn", "entity-ppo"])
def test_it_trains_on_an_evolving_incident(algo):
    agent = mci_agents.train("evolving-tiny", algo, steps=128)
    assert np.isfinite(evaluate(agent, "evolving-tiny", 20, method="simulated").value)


def test_the_generalist_refuses_an_evolving_incident():
    with pytest.raises(NotApplicableError, match="entity-ppo"):
        mci_agents.train("evolving-tiny", "generalist")
    for features in FEATURE_SETS.values():
        with pytest.raises(NotApplicableError, match="queues at hospitals"):
            features.features(model_of("evolving-tiny"))


@pytest.mark.parametrize("broad", [False, True])
def test_the_evolving_mixture_draws_valid_incidents_of_many_shapes(broad):
    members = [model_of(Mixture("evolving", broad).draw(seed)) for seed in range(10)]
    assert len({member.actions for member in members}) >= 4
