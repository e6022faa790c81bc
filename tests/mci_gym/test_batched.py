"""`envs`, `call`, `get_attr` and `set_attr` do what those of Gymnasium's `SyncVectorEnv` do."""

import copy
import pickle

import numpy as np
import pytest
from gymnasium import Wrapper
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import SyncVectorEnv

from mci_gym import Family, InputError
from tests.mci_gym.playing import finish, first_legal, make, make_vec

pytestmark = pytest.mark.filterwarnings("error")

FAMILY = Family("service-order", casualties=(6, 9), random_times=True)
also_a_preset = pytest.mark.parametrize("scenario", [FAMILY, "order-small"], ids=["family", "one"])


def steps(envs, count):
    return [envs.step(first_legal(np.array(envs.call("action_masks")))) for _ in range(count)]


def assert_as_in_gymnasium(program, scenario=FAMILY):
    ours, theirs = make_vec(scenario, 3), SyncVectorEnv([lambda: make(scenario)] * 3)
    assert data_equivalence(program(ours), program(theirs), exact=True)


@also_a_preset
def test_an_attribute_is_set_for_all_or_for_each(scenario):
    envs = make_vec(scenario, 3)
    envs.set_attr("tag", "all")
    assert envs.get_attr("tag") == ("all",) * 3
    envs.set_attr("tag", [1, 2, 3])
    envs.envs[2].tag = 4
    envs.reset(seed=0)
    steps(envs, 15)
    assert (envs.get_attr("tag"), envs.envs[1].tag) == ((1, 2, 4), 2)
    assert envs.call("get_wrapper_attr", "tag") == (1, 2, 4)
    assert pickle.loads(pickle.dumps(envs)).get_attr("tag") == (1, 2, 4)
    with pytest.raises(ValueError, match="expected 3 values"):
        envs.set_attr("tag", (1, 2))


@also_a_preset
def test_each_environment_can_be_reset_and_stepped_alone(scenario):
    def program(envs):
        seen = [envs.call("reset", seed=4), envs.call("step", 0), steps(envs, 2)]
        seen += [envs.envs[0].reset(seed=9), finish(envs.envs[1], first_legal)]
        seen += [steps(envs, 3), envs.envs[0].reset()]
        return [*seen, steps(envs, 25)]

    assert_as_in_gymnasium(program, scenario)


def test_a_copy_of_one_environment_plays_on_by_itself():
    def program(envs):
        envs.reset(seed=0)
        return [finish(copy.deepcopy(envs.envs[1]), first_legal), steps(envs, 3)]

    assert_as_in_gymnasium(program)


@pytest.mark.parametrize("source", [np.random.PCG64, np.random.MT19937])
def test_a_generator_that_is_set_draws_the_members(source):
    def program(envs):
        envs.set_attr("np_random", [np.random.Generator(source(seed)) for seed in range(3)])
        seen = [envs.np_random_seed, envs.reset(), steps(envs, 15), envs.reset(seed=5)]
        return [*seen, envs.np_random_seed, [each.random() for each in envs.np_random]]

    assert_as_in_gymnasium(program)


def test_without_a_seed_the_environments_differ_and_tell_their_seeds():
    envs = make_vec(FAMILY, 3)
    envs.reset()
    drawn, seeds = envs.get_attr("scenario"), envs.np_random_seed
    envs.reset(seed=seeds)
    assert len(set(seeds)) == 3
    assert envs.get_attr("scenario") == drawn


@also_a_preset
def test_a_render_mode_that_is_set_holds_from_the_next_episode(scenario):
    late, early = make_vec(scenario, 2), make_vec(scenario, 2, render_mode="ansi")
    single = make(scenario)
    late.reset(seed=0)
    steps(late, 2)
    late.set_attr("render_mode", "ansi")
    with pytest.raises(InputError, match="too late"):
        late.render()
    single.render_mode = "ansi"
    for envs in (late, early):
        envs.reset(seed=1)
        steps(envs, 3)
    single.reset(seed=1)
    for _ in range(3):
        single.step(first_legal(single.action_masks()))
    assert late.render() == early.render()
    assert single.render() == early.render()[0]
    early.render_mode = single.render_mode = "rgb_array"
    assert np.array_equal(single.render(), early.render()[0])
    assert single.render().ndim == 3


def test_what_a_batch_would_ignore_is_refused():
    envs = make_vec(FAMILY, 2)
    for name in ("step", "_family"):
        with pytest.raises(InputError, match="sync"):
            envs.set_attr(name, None)
    with pytest.raises(InputError, match="sync"):
        envs.envs[0] = Wrapper(envs.envs[0])
    with pytest.raises(InputError, match="sync"):
        envs.envs = [Wrapper(env) for env in envs.envs]
    with pytest.raises(AttributeError):
        envs.set_attr("scenario", "order-small")


def test_a_reset_by_hand_takes_the_turn_of_the_autoreset():
    """Here alone it differs from Gymnasium's, which would reset again and ignore the action."""
    envs, single = make_vec(FAMILY, 1), make(FAMILY)
    envs.reset(seed=0)
    single.reset(seed=0)
    steps(envs, len(finish(single, first_legal)))
    assert data_equivalence(envs.envs[0].reset(), single.reset(), exact=True)
    assert np.array_equal(steps(envs, 1)[0][0][0], finish(single, first_legal)[0][0])
