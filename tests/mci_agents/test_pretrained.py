import functools

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

import mci_agents
import mci_baselines
import mci_gym
from mci_agents import ActionFeatures, GeneralistPolicy, MciVecEnv, Mixture, runs
from mci_agents.generalist.shipped import FOLDER
from mci_agents.run_config import new_run
from mci_gym import InputError
from mci_gym.engine.simulator import Simulator
from mci_gym.problems import model_of

PROBLEMS = ["service-order", "regional-dispatch", "multi-site"]
REGION = mci_gym.generate("regional-dispatch", 1_000_100, casualties=(20, 20))


@pytest.mark.parametrize(
    ("problem", "algo"),
    [("service-order", "generalist"), ("multi-site", "generalist"), ("evolving", "imitation")],
)
def test_the_shipped_runs_are_small_and_made_with_the_defaults(problem, algo):
    run = runs.read_run(FOLDER / problem)
    assert run == new_run(Mixture(problem, broad=True), algo, 0, None, {})
    assert mci_agents.learning_curve(FOLDER / problem)[-1].steps >= run.steps
    assert sum(path.stat().st_size for path in (FOLDER / problem).rglob("*")) < 10**6


@functools.cache
def ratios_to_the_best_rule(problem):
    agent, ratios = mci_agents.pretrained(), []
    for seed in range(1_500_000, 1_500_005):
        scenario = mci_gym.generate(problem, seed, types=3)
        rule = mci_baselines.best_rule(scenario)[1].value
        ratios.append(mci_baselines.evaluate(agent, scenario).value / rule)
    return ratios


@pytest.mark.parametrize("problem", PROBLEMS)
def test_it_is_ahead_of_the_best_fixed_rule_on_unseen_instances(problem):
    assert np.mean(ratios_to_the_best_rule(problem)) > 1.001


@pytest.mark.parametrize("problem", PROBLEMS)
def test_it_is_far_behind_that_rule_on_none(problem):
    assert min(ratios_to_the_best_rule(problem)) > 0.997


@pytest.mark.slow
def test_on_an_unseen_evolving_city_it_is_near_its_teacher_and_far_ahead_of_start():
    city = mci_gym.generate("evolving", 1_500_000, city=True, casualties=(60, 60), hospitals=3)
    own, teacher, start = (
        mci_baselines.evaluate(policy, city, 64, method="simulated")
        for policy in (mci_agents.pretrained(), "lp-prices", "start")
    )
    assert own.masked_share == 0
    assert own.value > max(0.97 * teacher.value, 1.1 * start.value)


def test_on_an_evolving_incident_it_decides_from_entities_alone():
    envs = MciVecEnv("evolving", 8, observation="entities")
    envs.seed(0)
    seen = envs.reset()
    own, other = (mci_agents.pretrained().for_scenario(s) for s in ("evolving", "evolving-tiny"))
    for _ in range(40):
        actions = own.predict(seen)[0]
        assert actions.tolist() == other.predict(seen)[0].tolist()
        seen = envs.step(actions)[0]


def test_it_chooses_legally_among_360_moves_for_10000_casualties():
    scenario = mci_gym.generate(
        "regional-dispatch",
        1_500_000,
        **{"types": 4, "hospitals": 30, "vehicles": 3},
        **{"casualties": (10_000, 10_000), "fleet": (500, 500)},
    )
    policy = mci_agents.pretrained().for_scenario(scenario)
    simulator = Simulator(model_of(scenario), 1, on_invalid="raise")
    observations = simulator.reset()
    for _ in range(600):
        observations = simulator.step(policy(observations, simulator.masks()))
    assert 10_000 - model_of(scenario).clock_and_waiting(observations)[1].sum() > 550


def test_it_says_what_it_needs():
    agent, simulator = mci_agents.pretrained(), Simulator(model_of(REGION), 2)
    observations, masks = simulator.reset(), simulator.masks()
    with pytest.raises(InputError, match="for_scenario"):
        agent(observations, masks)
    with pytest.raises(InputError, match="masks of shape"):
        agent.for_scenario(REGION)(observations, masks[:, 1:])
    with pytest.raises(InputError, match="ActionFeatures"):
        MaskablePPO(GeneralistPolicy, MciVecEnv(REGION))


def ppo(scenario, **options):
    envs = ActionFeatures(MciVecEnv(scenario, 8, reward="expected"))
    return MaskablePPO(GeneralistPolicy, envs, n_steps=32, n_epochs=1, gamma=1.0, seed=0, **options)


def test_as_an_sb3_policy_it_takes_the_pretrained_actions():
    model = ppo(REGION, policy_kwargs={"start_from": "regional-dispatch"})
    envs, policy = model.get_env(), mci_agents.pretrained(rehearse=False).for_scenario(REGION)
    observations = envs.reset()
    for _ in range(30):
        masks = envs.unwrapped.action_masks()
        actions = model.predict(observations, action_masks=masks, deterministic=True)[0]
        assert (actions == policy.choose(envs.unwrapped.simulator.batch.states, masks)).all()
        observations = envs.step(actions)[0]


def test_ppo_trains_the_network_and_its_weights_fit_another_scenario():
    model = ppo(REGION)
    before = model.policy.agent("regional-dispatch").networks["regional-dispatch"]
    agent = model.learn(512).policy.agent("regional-dispatch")
    assert not torch.equal(before.embed.weight, agent.networks["regional-dispatch"].embed.weight)
    other = mci_gym.generate("regional-dispatch", 1_000_101, types=5, hospitals=6)
    ppo(other).policy.load_state_dict(model.policy.state_dict())
    values = [mci_baselines.evaluate(each, other).value for each in (agent, "random")]
    assert values[0] > values[1]


@pytest.mark.parametrize(
    "family",
    [
        mci_gym.Family("regional-dispatch", city=True, hospitals=3, casualties=(20, 40)),
        mci_gym.Family("service-order", casualties=(8, 16), fleet=(1, 2)),
    ],
    ids=lambda family: family.problem,
)
def test_on_a_family_each_episode_has_the_features_of_its_own_member(family):
    envs = ActionFeatures(MciVecEnv(family, 3, reward="expected"))
    envs.seed(0)
    rows = envs.reset()
    alone = [ActionFeatures(MciVecEnv(each, 1)) for each in envs.get_attr("scenario")]
    own = [each.reset()[0] for each in alone]
    for _ in range(6):
        np.testing.assert_allclose(rows, own, atol=1e-5)
        actions = envs.venv.action_masks().argmax(axis=1)
        rows = envs.step(actions)[0]
        own = [each.step(actions[[env]])[0][0] for env, each in enumerate(alone)]
