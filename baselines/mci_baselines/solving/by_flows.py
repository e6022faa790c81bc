"""Solving an evolving incident that is too large for the DP: bounds by the flow LP, and a policy.

The LP's kernels release the GIL, so a second core lowers the bound while policies are played.
Choosing a policy and measuring it use different episodes, so the choice flatters no value.
"""

import contextlib
import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from mci_baselines.deadline import UNLIMITED, Deadline
from mci_baselines.errors import NotApplicableError, OutOfTimeError, TooLargeError
from mci_baselines.evaluation.exact import mean_episode
from mci_baselines.evaluation.expectation import Evaluation, summarise
from mci_baselines.evaluation.intervals import interval
from mci_baselines.evaluation.simulation import Episodes, simulate, simulate_within
from mci_baselines.evolving.bound import EvolvingBounds, head_count_bound
from mci_baselines.evolving.pricing.outlook import outlook_of
from mci_baselines.evolving.pricing.policy import BeliefPricePolicy
from mci_baselines.evolving.regret import RegretMeter, RegretTables
from mci_baselines.exact.dp import MEMORY, GraphDp
from mci_baselines.policies.base import Policy
from mci_baselines.policies.plan import record_plan
from mci_baselines.solving.feedback_tuning import tuned_feedback
from mci_baselines.solving.quick_rules import is_huge, quick_rules, untimed_episodes
from mci_baselines.solving.rules import Rule, search_rules
from mci_baselines.solving.solution import Progress, Solution, bound_and_status
from mci_baselines.support import require_support
from mci_gym.arrays import Floats
from mci_gym.engine.dynamics import EVOLVING_INCIDENT
from mci_gym.engine.model import Model
from mci_gym.evolving.model import EvolvingModel

_FINAL_SEED = 0
_RULES_SEED = 1
_CHOICE_SEED = 2
_FEWEST_EPISODES = 16
_RULE_EPISODES = 32
_CHOICE_EPISODES = 512
_FEWEST_FINAL_EPISODES = 256
_FINAL_EPISODES = 4000
_GRACE = 0.5
"""The seconds by which each step that cannot be left out may pass the time limit."""
ROUGH = 1e-3
"""The relative error at which the LP's prices are good enough for a policy."""
_WORTHWHILE = 2e-4
"""A sampled bound is reported only if it is this much below the certain one."""


def by_flows(
    model: Model, deadline: Deadline, gap: float, start: Solution | None, progress: Progress
) -> Solution:
    """Return the best policy and the lowest bound that there is time for."""
    require_support(model, EVOLVING_INCIDENT, "the LP of expected flows")
    assert isinstance(model, EvolvingModel)
    try:
        bounds = EvolvingBounds(model.incident, deadline.left)
    except TooLargeError:
        return _without_lp(model, deadline, gap)
    with ThreadPoolExecutor(1) as pool, deadline.interrupted_by_errors():
        solving = pool.submit(bounds.solve_cells, deadline.extended(_GRACE).share(0.5), ROUGH)
        policies = _best_rule(model, deadline.share(0.1))
        solving.result()
        prices = price_policy_of(model, bounds)
        tables = RegretTables(bounds)
        tightening = pool.submit(bounds.tighten, deadline)

        policies["lp-prices"] = prices
        if start is not None and start.rule is not None:
            policies["earlier " + start.rule] = start.policy
        if tuned := tuned_feedback(prices, tables, deadline.share(0.4)):
            policies["tuned-prices"] = tuned
        name, estimate = _winner(model, tables, policies, deadline.share(0.3).extended(_GRACE))
        progress(estimate, tables.bound)
        found = _measured(model, tables, policies[name], deadline)
        tightening.result()
    bound, status = bound_and_status(found.evaluation, bounds.certain, gap)
    found = replace(found, rule=name.removeprefix("earlier "), bound=bound, status=status)
    sampled = bounds.sampled
    if sampled and found.episodes and found.value < sampled.upper_limit < bound * (1 - _WORTHWHILE):
        return replace(found, bound=sampled.upper_limit, bound_ci95=sampled.ci95)
    return found


def belief_prices(model: EvolvingModel, deadline: Deadline, *, tuned: bool) -> Policy:
    """Return `lp-prices` for an evolving incident; if `tuned`, `tuned-prices`."""
    bounds = EvolvingBounds(model.incident, deadline.left)
    bounds.solve_cells(deadline.share(0.5), ROUGH)
    prices = price_policy_of(model, bounds)
    if not tuned:
        return prices
    return tuned_feedback(prices, RegretTables(bounds), deadline.share(0.4)) or prices


def price_policy_of(model: EvolvingModel, bounds: EvolvingBounds) -> BeliefPricePolicy:
    """Return `lp-prices` at the prices that some LPs have now."""
    told = bounds.told
    outlook = outlook_of(bounds.lp, bounds.cases.supplies, told.flows, told.prices)
    return BeliefPricePolicy(model, bounds.cells, outlook)


def _best_rule(model: Model, deadline: Deadline) -> dict[str, Policy]:
    """Return the best of the quick rules, and of the others that there is time for, by its name."""
    episodes = _RULE_EPISODES if model.is_random else 1
    untimed = [] if is_huge(model) else quick_rules(model)
    values: dict[Rule, float] = {}

    def trial(rule: Rule) -> float:
        if rule not in values:
            limit = UNLIMITED if rule in untimed else deadline
            played = simulate(rule.build(model), model, episodes, _RULES_SEED, limit)
            values[rule] = float(played.earned.sum())
        return values[rule]

    with contextlib.suppress(OutOfTimeError):
        for rule in itertools.chain(untimed, search_rules(model, trial)):
            trial(rule)
    best = max(values, key=values.__getitem__, default=quick_rules(model)[0])
    return {best.name(model): best.build(model)}


def _winner(
    model: EvolvingModel, tables: RegretTables, policies: dict[str, Policy], deadline: Deadline
) -> tuple[str, float]:
    """Return the policy that does best on the same episodes, and about what it earns.

    The first one is kept if no other has been seen to do better.
    """
    episodes = _CHOICE_EPISODES if model.is_random else 1
    values: dict[str, Floats] = {}
    for index, (name, policy) in enumerate(policies.items()):
        meter = RegretMeter(model, tables, policy)
        own = deadline.share(1 / (len(policies) - index))
        played = simulate_within(meter, meter.model, episodes, _CHOICE_SEED, own)
        if len(played.earned) < min(episodes, _FEWEST_EPISODES) or not played.ended:
            if index < 2 and not is_huge(model):  # The rule and `lp-prices` are always compared.
                meter = RegretMeter(model, tables, policy)
                played = simulate(meter, meter.model, _FEWEST_EPISODES, _CHOICE_SEED)
            elif values:
                continue
            else:
                return name, 0.0
        episodes = min(episodes, len(played.earned))
        values[name] = meter.values()
    means = {name: float(own[:episodes].mean()) for name, own in values.items()}
    return max(means.items(), key=lambda pair: pair[1])


def _measured(
    model: EvolvingModel, tables: RegretTables, policy: Policy, deadline: Deadline
) -> Solution:
    """Evaluate a policy exactly, or else by its regret on new episodes."""
    if not model.is_random or GraphDp.may_fit(model, MEMORY):
        with contextlib.suppress(NotApplicableError):
            own = deadline.extended(_GRACE).share(0.2 if model.is_random else 1)
            exact = summarise(model, mean_episode(policy, model, MEMORY, own), exact=True)
            found = _solution(policy, exact)
            return found if model.is_random else replace(found, plan=record_plan(policy, model))
    meter = RegretMeter(model, tables, policy)
    played = _play(meter, meter.model, deadline)
    plain = summarise(model, played)
    if not played.ended:
        return replace(_solution(policy, plain), cut_short=True)
    values = meter.values()[: len(played.earned)]
    ci95 = interval(model, played.earned.sum(axis=1), values)
    if ci95 >= plain.ci95:
        return _solution(policy, plain)
    # The parts are simulated in the plain way, and share the correction by their sizes.
    parts = np.array(list(plain.by_type.values()))
    sizes = abs(parts) if parts.any() else np.ones(len(parts))
    parts += (values.mean() - parts.sum()) * sizes / sizes.sum()
    by_type = dict(zip(model.reward_parts, parts.tolist(), strict=True))
    result = Evaluation(float(values.mean()), ci95, "simulated", by_type, len(values))
    return _solution(policy, result)


def _play(policy: Policy, model: Model, deadline: Deadline) -> Episodes:
    """Play the final episodes. Even with no time left, there are enough for a useful interval."""
    fewest = min(untimed_episodes(model), _FEWEST_FINAL_EPISODES)
    if fewest >= 2 and deadline.left < 3 * _GRACE:
        return simulate(policy, model, fewest, _FINAL_SEED)
    last_call = deadline.extended(_GRACE) if deadline.left else Deadline(2 * _GRACE)
    return simulate_within(policy, model, _FINAL_EPISODES, _FINAL_SEED, last_call)


def _solution(policy: Policy, result: Evaluation) -> Solution:
    return Solution(
        value=result.value,
        bound=math.inf,
        status="feasible",
        method="lp",
        policy=policy,
        by_type=result.by_type,
        ci95=result.ci95,
        episodes=result.episodes,
    )


def _without_lp(model: EvolvingModel, deadline: Deadline, gap: float) -> Solution:
    """Return the best rule, and the bound that only counts heads."""
    [(name, policy)] = _best_rule(model, deadline.share(0.4)).items()
    played = _play(policy, model, deadline)
    result = summarise(model, played)
    bound, status = bound_and_status(result, head_count_bound(model.incident), gap)
    found = _solution(policy, result)
    return replace(found, rule=name, bound=bound, status=status, cut_short=not played.ended)
