"""Every dynamic against every consumer: each gives a right answer, or refuses the scenario."""

import functools

import numpy as np
import pytest

import mci_agents
from mci_agents.generalist.feature_sets import FEATURE_SETS
from mci_baselines import (
    NotApplicableError,
    best_rule,
    evaluate,
    explain,
    make_policy,
    policy_names,
    reference,
    solve,
)
from mci_baselines.exact.dp import GraphDp
from mci_baselines.policies.entities import entity_view
from mci_gym import load_scenario
from mci_gym.engine import dynamics
from mci_gym.engine.dynamics import Dynamic
from mci_gym.engine.model import Model
from mci_gym.problems import build_model, model_of
from tests.mci_gym.playing import incident, order, region, two_sites

EVERY_DYNAMIC = [each for each in vars(dynamics).values() if isinstance(each, Dynamic)]
EITHER = {"kind": "discrete", "values": [1, 3], "weights": [1, 1]}
DECLINE = {"kind": "exponential", "mean": 10}
SOON = {"horizon": 14}
TAGGED = region({"really": {"red": 0.7, "green": 0.3}, "count": 2}, **SOON)
TAGGED["casualties"].append({"name": "green", "count": 1, "survival": 0.9})
SCENARIOS = {
    dynamics.SEEN_DEATHS: order(survival=DECLINE, death_observed="always"),
    dynamics.RENEGING: order(survival=DECLINE, death_observed="immediately"),
    dynamics.RANDOM_DURATIONS: order(2, service_time=EITHER),
    dynamics.RANDOM_ARRIVALS: order(count=[{"at": 0, "add": 1}, {"at": EITHER, "add": 2}]),
    dynamics.LATE_ARRIVALS: order(count=[{"at": 0, "add": 1}, {"at": 5, "add": 2}]),
    dynamics.DRIVES: two_sites(**SOON),
    dynamics.SHARED_VEHICLES: region(**SOON)
    | {"vehicles": [{"name": "bus", "count": 1, "seats": 2}]},
    dynamics.LOADING_BAYS: region({"load_time": 1}, vehicles=2, loading_bays=1, **SOON),
    dynamics.HOSPITAL_RESOURCES: region((), {"resources": 1, "treatment_time": 5}, 2, **SOON),
    dynamics.BEDS: region((), {"beds": 2}, **SOON),
    dynamics.WRONG_TAGS: TAGGED,
    dynamics.UNKNOWN_COUNTS: incident(
        site={"casualties": {}, "unfound": {"count": EITHER, "found_after": 1, "mix": {"red": 1}}},
        horizon=5,
    ),
    dynamics.UNCERTAIN_SITES: incident(site={"probability": 0.5}, horizon=5),
    dynamics.CHANGING_TYPES: incident({"becomes": {"dead": 5}}, horizon=5),
    dynamics.WALK_INS: incident(
        site={"walk_ins": {"after": {"green": 2}, "to": {"north": 1}}}, horizon=5
    ),
    dynamics.HOSPITAL_QUEUES: incident(hospital={"teams": 1, "treatment_time": 3}, horizon=5),
    dynamics.EARLY_DISCHARGE: incident(
        hospital={"total_beds": 0, "inpatients": [{"count": 1, "risk": 0.1}]}, horizon=5
    ),
}


def _first_legal(observations, masks):
    return masks.argmax(axis=1)


def _solved(method, model):
    solution = solve(model, method, time_limit=1, gap=0.05)
    return evaluate(solution.policy, model).value, solution.bound


def _exactly(policy, model):
    return evaluate(policy, model).value, np.inf


def _described(features, model):
    if model.scenario.problem not in features.problems:
        raise NotApplicableError("these features are for another problem")
    features.features(model)
    return -np.inf, np.inf


def _pretrained(model):
    return _exactly(mci_agents.pretrained(), model)


def _by_entity(model):
    entity_view(model)
    return -np.inf, np.inf


def _simulated(model):
    simulated = evaluate(_first_legal, model, 2000, method="simulated")
    assert simulated.value == pytest.approx(evaluate(_first_legal, model).value, abs=0.1)
    return -np.inf, np.inf


def _explained(model):
    regret = explain(_first_legal, model).total
    optimum = evaluate(_first_legal, model).value + regret
    return optimum, optimum


CONSUMERS = {
    **{
        f"solve {method}": functools.partial(_solved, method)
        for method in ("auto", "dp", "mip", "lp")
    },
    **{
        name: lambda model, name=name: _exactly(make_policy(name, model), model)
        for name in policy_names()
    },
    **{name: functools.partial(_described, each) for name, each in FEATURE_SETS.items()},
    "exact evaluation": functools.partial(_exactly, _first_legal),
    "simulation": _simulated,
    "explain": _explained,
    "best_rule": lambda model: _exactly(best_rule(model)[0], model),
    "reference": lambda model: (-np.inf, reference(model).value),
    "pretrained": _pretrained,
    "entities": _by_entity,
}
"""Each returns a value that some policy earns, and a bound."""
FOR_ANY_SCENARIO = {"solve auto", "solve dp", "exact evaluation", "simulation", "explain"}
FOR_ANY_SCENARIO |= {"solve lp", "reference", "best_rule", "optimal", "random", "critical-first"}


@pytest.mark.slow
@pytest.mark.parametrize("dynamic", EVERY_DYNAMIC, ids=lambda dynamic: dynamic.name)
def test_each_consumer_is_right_about_a_dynamic_or_refuses_it(dynamic):
    model = model_of(SCENARIOS[dynamic])
    optimum = GraphDp(model).value
    for name, consumer in CONSUMERS.items():
        try:
            value, bound = consumer(model)
        except NotApplicableError:
            assert name not in FOR_ANY_SCENARIO
        else:
            # The allowance is for the few policies that are simulated, since they remember.
            assert value <= optimum * 1.02, name
            assert bound >= optimum - 1e-9, name


@pytest.mark.parametrize("dynamic", EVERY_DYNAMIC, ids=lambda dynamic: dynamic.name)
def test_a_model_declares_its_dynamic_and_the_mip_names_any_that_it_lacks(dynamic):
    model = model_of(SCENARIOS[dynamic])
    assert dynamic in model.dynamics
    assert model.is_random == dynamic.is_random
    if dynamic not in dynamics.DETERMINISTIC_INCIDENT:
        with pytest.raises(NotApplicableError, match=dynamic.name):
            solve(model, "mip")


def test_a_plain_scenario_declares_nothing():
    assert model_of(order()).dynamics == model_of(region()).dynamics == frozenset()


@pytest.mark.parametrize("consumer", CONSUMERS)
def test_an_unknown_dynamic_is_refused_everywhere(consumer, monkeypatch):
    found = Model._find_dynamics
    aftershocks = Dynamic("aftershocks", is_random=False)
    monkeypatch.setattr(Model, "_find_dynamics", lambda model: found(model) | {aftershocks})
    two_types = order(name="urgent")
    two_types["casualties"].append({**two_types["casualties"][0], "name": "minor", "count": 2})
    messages = []
    for scenario in (two_types, region(**SOON), two_sites(**SOON), incident(horizon=4)):
        with pytest.raises(NotApplicableError) as refusal:
            CONSUMERS[consumer](build_model(load_scenario(scenario)))
        messages.append(str(refusal.value))
    assert any("aftershocks" in message for message in messages)
