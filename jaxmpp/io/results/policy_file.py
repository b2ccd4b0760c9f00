"""Writes a policy as JSON, and reads it back for the problem that it fits."""

from dataclasses import replace

import numpy as np

from jaxmpp.errors import InputError, notice
from jaxmpp.grammar import listing
from jaxmpp.io.results.fields import Fields, read_number, read_texts
from jaxmpp.model import Problem
from jaxmpp.model.fingerprint import hashes_by_part
from jaxmpp.model.labels import other_periods
from jaxmpp.model.variation import averaged, with_tightest_limits
from jaxmpp.results.json_values import JsonObject
from jaxmpp.results.policy import Policy, Training
from jaxmpp.solvers.policy.limits import count_controls
from jaxmpp.solvers.policy.rule import Rule, Weights, following

POLICY_FORMAT = 1
_SCALES = ("usual_demand", "per_surprise", "usual_amounts", "amount_scale", "step", "least_class")
_DIVISORS = ("amount_scale", "step")
_FIX = "give the file that jaxmpp policy --out wrote."


def is_policy(content: Fields) -> bool:
    return content.get("kind") == "policy"


def policy_to_json(policy: Policy) -> JsonObject:
    """Returns the content of a policy file."""
    problem = policy.problem
    training = policy._training
    rule = policy._rule
    arrays = rule.weights._asdict() | {name: getattr(rule, name) for name in _SCALES}
    return {
        "format": POLICY_FORMAT,
        "kind": "policy",
        "name": problem.name,
        "risk": policy.risk,
        "periods": list(problem.period_labels),
        "tasks": list(problem.tasks),
        "workers": list(problem.workers),
        "courses": list(problem.courses),
        "fits": dict(training.fits),
        "started_by": training.started_by,
        "steps": training.steps,
        "beyond_reach": list(training.beyond_reach),
        "forgetting": float(rule.forgetting),
        **{name: np.asarray(values).tolist() for name, values in arrays.items()},
        "trained_on": list(training.scenarios),
    }


def _read_array(content: Fields, key: str, shape: tuple[int, ...]) -> np.ndarray:
    try:
        values = np.asarray(content.get(key), np.float64)
    except (TypeError, ValueError, OverflowError):
        values = np.full((), np.nan)
    if values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"{key}: expected numbers in lists of shape {shape}; {_FIX}")
    if key in _DIVISORS and not (values > 0).all():
        raise InputError(f"{key}: expected numbers above 0; {_FIX}")
    return values


def _read_rule(content: Fields, problem: Problem) -> Rule:
    """Reads the rule's arrays, each of which must have the shape that the problem calls for."""
    nothing_decided = np.zeros((problem.periods, count_controls(problem.layout)))
    no_stock = None if problem.stock_cost is None else np.zeros((problem.periods, len(problem.tasks)))
    from_hidden = content.get("from_hidden")
    blank = following(
        problem, nothing_decided, no_stock, len(from_hidden) if isinstance(from_hidden, list) else 0
    )
    weights = {
        name: _read_array(content, name, values.shape) for name, values in blank.weights._asdict().items()
    }
    scales = {
        name: _read_array(content, name, getattr(blank, name).shape) for name in (*_SCALES, "forgetting")
    }
    return replace(blank, weights=Weights(**weights), **scales)


def _read_training(content: Fields, problem: Problem) -> Training:
    fits = content.get("fits")
    if not isinstance(fits, dict):
        raise InputError(f"fits: expected a table of hashes; {_FIX}")
    periods = range(problem.periods)
    beyond_reach = read_texts(content, "beyond_reach")
    return Training(
        scenarios=read_texts(content, "trained_on"),
        fits=tuple((part, str(short_hash)) for part, short_hash in fits.items()),
        started_by=str(content.get("started_by")),
        steps=int(_read_array(content, "steps", ())),
        beyond_reach=tuple(period for period in periods if str(period) in beyond_reach),
    )


def policy_from_json(content: Fields, problem: Problem) -> Policy:
    """Makes the policy that a file holds, once the problem is seen to be the one that it was trained for."""
    training = _read_training(content, problem)
    changed = training.differences(hashes_by_part(problem))
    if changed:
        raise InputError(
            f"was trained for another problem, which differs in {listing(changed)}; give the problem as it "
            "was, with any --set or --variant, or train a new policy."
        )
    remark = other_periods(read_texts(content, "periods"), problem.period_labels)
    if remark:
        notice(remark)
    risk = read_number(content, "risk")
    if risk <= 0 or risk >= 1:
        raise InputError(f"risk: expected a chance between 0 and 1, or null; {_FIX}")

    rule = _read_rule(content, problem)
    # The problem may come without any demand, so the mean is the one that the policy was trained on.
    scenarios = max(len(problem.demand), 1)
    usual = averaged(with_tightest_limits(problem), np.full(scenarios, 1 / scenarios))
    return Policy(
        problem=usual._with({"demand": rule.usual_demand[None], "_scenario_names": None}),
        risk=None if np.isnan(risk) else risk,
        _rule=rule,
        _training=training,
    )
