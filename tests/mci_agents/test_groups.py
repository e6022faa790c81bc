"""The common random numbers of `entity-ppo`, and the advantages that use them."""

import numpy as np
import pytest
import torch
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBuffer

import mci_gym
from mci_agents.entity_ppo.groups import GroupBuffer, GroupEnv
from mci_gym.entities.observer import load_of
from mci_gym.problems import model_of
from mci_gym.problems.entity_view import entity_rules

TOWNS = [mci_gym.generate("evolving", seed, casualties=(8, 20)) for seed in range(3)]
STEPS = 48


def rollout(env, value, choose, kind=GroupBuffer, /, **options):
    """Fill a buffer with a made-up critic."""
    size = env.num_envs
    buffer = kind(STEPS, env.observation_space, env.action_space, "cpu", 0.8, 1.0, size, **options)
    env.seed(0)
    seen = env.reset()
    ended = np.zeros(size, bool)
    for _ in range(STEPS):
        actions = choose(env.action_masks())
        after, rewards, now_ended, _ = env.step(actions)
        buffer.add(seen, actions, rewards, ended, value(seen), torch.zeros(size))
        seen = after
        ended = now_ended
    buffer.compute_returns_and_advantage(value(seen), ended)
    return buffer


def first_legal(masks):
    return masks.argmax(axis=1)


def by_time(seen):
    return torch.as_tensor(seen["global"][:, 0])


@pytest.mark.parametrize("scenarios", ["evolving", TOWNS], ids=["one", "mixed"])
def test_a_group_that_acts_alike_stays_alike_through_several_episodes(scenarios):
    env = GroupEnv(scenarios, 6, 0, group=3)
    env.reset()
    episodes = 0
    total = np.zeros(6)
    while episodes < 12:
        _, rewards, ended, _ = env.step(env.action_masks().argmax(axis=1))
        episodes += ended.sum()
        total += rewards
    assert len(set(total[:3])) == len(set(total[3:])) == 1
    assert total[0] != total[3]


def test_without_groups_the_advantages_are_those_of_sb3_in_survivors():
    scenario = mci_gym.generate("regional-dispatch", 0, casualties=(12, 12))
    env = GroupEnv(scenario, 4, 0, group=1)
    ours = rollout(env, by_time, first_legal, env=env)
    theirs = rollout(env, by_time, first_legal, MaskableDictRolloutBuffer)
    assert theirs.episode_starts.any()
    np.testing.assert_allclose(ours.returns, theirs.returns, atol=1e-5)
    model = model_of(scenario)
    survivors = theirs.advantages * load_of(model, entity_rules(model))
    np.testing.assert_allclose(ours.advantages, survivors - survivors.mean(), atol=1e-4)


def test_where_all_only_wait_groups_leave_no_advantage_though_luck_moves_the_rewards():
    def wait(masks):
        return np.full(len(masks), masks.shape[1] - 1)

    spreads = []
    for group in (1, 4):
        env = GroupEnv("evolving", 16, 0, group)
        spreads.append(rollout(env, by_time, wait, env=env).advantages.std())
    assert spreads[0] > 0.1
    assert spreads[1] < 1e-5
