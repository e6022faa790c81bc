import inspect
import re

import numpy as np
import pytest
import torch
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import mci_baselines
from mci_agents.generalist.dispatch import feature_list as dispatch_list
from mci_agents.generalist.dispatch.fluid import fluid_of
from mci_agents.generalist.feature_sets import newest_features
from mci_agents.generalist.legacy import feature_list as legacy_list
from mci_agents.generalist.network import Scorer
from mci_agents.generalist.scoring import scores_of, weights_of
from mci_agents.generalist.service_order import coarse
from mci_agents.generalist.service_order import feature_list as order_list
from mci_agents.generalist.service_order.search import value
from mci_agents.generalist.service_order.tables import curves_of
from mci_baselines.deadline import UNLIMITED
from mci_baselines.lp.relaxation import relax
from mci_baselines.problems import program_of
from mci_gym.engine.simulator import Simulator
from mci_gym.problems import model_of
from tests.strategies import RANDOMNESS, multi_sites, real_regions, service_orders

SCENARIOS = st.one_of(
    real_regions(),
    real_regions(**RANDOMNESS["all"]),
    multi_sites(),
    multi_sites(**RANDOMNESS["all"]),
    service_orders(**RANDOMNESS["all"]),
    service_orders(immediately=True, arrivals=True),
)


def features_of(scenario):
    model = model_of(scenario)
    return newest_features(model.scenario.problem).features(model)


def play(scenario, actions=None, episodes=1):
    """Return the states and masks along some episodes, and the actions, random unless given."""
    simulator, generator = Simulator(model_of(scenario), episodes), np.random.default_rng(0)
    simulator.reset()
    states, masks, taken = [simulator.batch.states[:0]], [simulator.masks()[:0]], []
    while (running := simulator.running()).any() and (actions is None or len(taken) < len(actions)):
        states.append(simulator.batch.states[running])
        masks.append(simulator.masks()[running])
        drawn = (simulator.masks() * (1 + generator.random(simulator.masks().shape))).argmax(1)
        taken.append(drawn if actions is None else actions[len(taken)])
        simulator.step(taken[-1])
    return np.concatenate(states), np.concatenate(masks), np.array(taken)


@settings(max_examples=90)
@given(SCENARIOS)
def test_candidates_are_legal_and_have_moderate_features_whatever_else_is_in_the_batch(scenario):
    states, masks, _ = play(scenario, episodes=3)
    candidates = features_of(scenario)(states, masks)
    assert masks[candidates.states, candidates.actions].all()
    assert set(candidates.states) == set(range(len(states)))
    assert (np.abs(candidates.features) < 30).all()
    backwards = features_of(scenario)(states[::-1], masks[::-1])
    order = np.argsort(-backwards.states, kind="stable")
    assert np.array_equal(backwards.features[order], candidates.features)


@settings(max_examples=15)
@given(SCENARIOS)
def test_the_compiled_scores_are_those_of_the_network_that_trains(scenario):
    candidates = features_of(scenario)(*play(scenario)[:2])
    assume(len(candidates.states))
    torch.manual_seed(0)
    network = Scorer(newest_features(scenario["problem"]), 12)
    features, states, _, groups = map(torch.from_numpy, candidates)
    own = scores_of(weights_of(network), candidates)
    np.testing.assert_allclose(own, network(features, states, groups).detach(), atol=1e-4)


@pytest.mark.parametrize("name", ["regional-tight", "regional-stochastic", "three-sites"])
def test_the_fluid_serves_everyone_and_earns_about_what_the_linear_program_does(name):
    model = model_of(name)
    grid, _, prices, _ = fluid_of(model)
    casualties = (prices.flows * grid.trips["load"][:, None])[~model.drives]
    times = grid.start + grid.step * np.arange(casualties.shape[1])
    examined = casualties / grid.served[grid.trips["queue"][~model.drives]]
    assert examined.sum() == pytest.approx(model.counts.sum(), rel=0.06)
    earned = (examined * model.values(times)[~model.drives]).sum()
    assert earned == pytest.approx(relax(program_of(model), UNLIMITED, gap=1e-3).bound, rel=0.04)


@pytest.mark.parametrize("name", ["order-five-servers", "order-three-types"])
def test_a_sequence_earns_what_its_order_does_in_the_environment(name):
    model, features = model_of(name), features_of(name)
    features(*play(name, [[0]])[:2])  # Leaves the first state in the search.
    search = features._space.search
    sequence = np.array([*enumerate(model.counts), (-1, 0)], float)
    unit = model.values(np.arange(1))[:, 0] @ model.counts / model.counts.sum()
    earned = mci_baselines.evaluate("critical-first", name).value
    assert unit * value(search, sequence, 100, 1.0) == pytest.approx(earned)
    assert unit * value(search, sequence, 0, 1.0) == pytest.approx(earned, rel=0.02)


@pytest.mark.parametrize(("queues", "tolerance"), [(4096, 1e-5), (60, 0.05)])
def test_the_coarse_program_earns_what_the_exact_one_does(queues, tolerance, monkeypatch):
    monkeypatch.setattr(coarse, "_MOST_QUEUES", queues)
    steps = {
        "kind": "table",
        "times": [0, 30, 70],
        "values": [1, 0.6, 0.1],
        "interpolation": "step",
    }
    curves = steps, {"kind": "exponential", "mean": 60}, {"kind": "exponential", "mean": 200}
    seen = {"death_observed": {"kind": "exponential", "mean": 40}}
    kinds = [
        {"name": f"type-{k}", "count": 5, "survival": curve, "service_time": 9 - k} | seen
        for k, curve in enumerate(curves)
    ]
    scenario = {"problem": "service-order", "casualties": kinds}
    model = model_of(scenario)
    solved = coarse.coarse_of(curves_of(model), model.counts)
    assert len(solved.values) <= queues
    optimum = mci_baselines.solve(scenario, method="dp").value
    assert solved.values[-1, 0] == pytest.approx(optimum, rel=tolerance)


def test_a_vehicle_that_would_soon_find_room_nearby_gains_by_waiting():
    scenario = {
        "problem": "regional-dispatch",
        "casualties": [{"name": "a", "count": 4, "survival": {"kind": "exponential", "mean": 50}}],
        "vehicles": [{"name": "van", "count": 2}],
        "hospitals": [
            {"name": "near", "travel_time": 3, "resources": 1, "treatment_time": 2},
            {"name": "far", "travel_time": 20},
        ],
    }
    candidates = features_of(scenario)(*play(scenario, [[0], [1]])[:2])
    second = candidates.states == 1
    assert candidates.actions[second].tolist() == [1, 2]
    assert candidates.features[second][0, dispatch_list.NAMES.index("waiting_gain")] > 1


def test_the_number_of_inputs_tells_a_network_of_the_first_release_from_a_new_one():
    assert legacy_list.FEATURES not in (len(dispatch_list.NAMES), len(order_list.NAMES))


def test_every_feature_is_declared_with_its_meaning():
    sources = inspect.getsource(dispatch_list) + inspect.getsource(order_list)
    declared = re.findall(r'(\w+): float\n +"""(.*)"""', sources)
    assert tuple(name for name, _ in declared) == dispatch_list.NAMES + order_list.NAMES
