"""A user's cost and constraints, and the model's own, as numbers on a trajectory."""

from collections.abc import Callable, Mapping
from math import prod
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmpp.errors import InputError
from jaxmpp.model import Problem, Trajectory, rules
from jaxmpp.model.arrays import Values, namespace

Term = Callable[[Trajectory, Float[Array, "period task"]], Any]
TermSet = Term | Mapping[str, Term] | list[Term] | tuple[Term, ...] | None


class Figures(NamedTuple):
    cost: Float[Values, "*plan"]
    margins: Float[Values, "*plan inequality"]  # none may be negative
    residuals: Float[Values, "*plan equality"]  # all must be zero


def _named(argument: str, given: TermSet) -> dict[str, Term]:
    if isinstance(given, list | tuple):
        given = dict(enumerate(given))  # type: ignore[arg-type]
    if isinstance(given, Mapping):
        terms = {f"{argument}[{name!r}]": term for name, term in given.items()}
    else:
        terms = {} if given is None else {argument: given}
    for name, term in terms.items():
        if not callable(term):
            raise InputError(
                f"{name}: expected a function of (trajectory, demand), not {type(term).__name__}."
            )
    return terms


class Terms(eqx.Module):
    """The user's functions, each under the name by which a message refers to it."""

    costs: dict[str, Term]
    constraints: dict[str, Term]
    equalities: dict[str, Term]

    def __init__(self, cost: TermSet, constraints: TermSet, equalities: TermSet) -> None:
        self.costs = _named("cost", cost)
        self.constraints = _named("constraints", constraints)
        self.equalities = _named("equalities", equalities)

    def check(self, path: Trajectory, demand: Values) -> None:
        """Raises InputError for a function that JAX cannot trace, or that returns the wrong thing."""
        for name, term in (self.costs | self.constraints | self.equalities).items():
            try:
                result = jax.eval_shape(lambda *inputs, term=term: term(*inputs), path, demand)
            except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
                raise InputError(
                    f"{name}: JAX cannot trace it; write it with jax.numpy, and jnp.where in place of if."
                ) from error
            if not isinstance(result, jax.ShapeDtypeStruct):
                raise InputError(f"{name}: returns {type(result).__name__}; return a number or an array.")
            if result.dtype == bool:
                raise InputError(f"{name}: returns true or false; for amount <= limit return limit - amount.")
            if name in self.costs and result.shape:
                raise InputError(f"{name}: returns shape {result.shape}; sum it to one number.")

    def __call__(self, path: Trajectory, demand: Array) -> Figures:
        def flat(terms: dict[str, Term]) -> Array:
            return jnp.concatenate(
                [jnp.zeros(0), *(jnp.ravel(term(path, demand)) for term in terms.values())]
            )

        return Figures(flat(self.costs).sum(), flat(self.constraints), flat(self.equalities))


@eqx.filter_jit
def _of_batch(terms: Terms, paths: Trajectory, demand: Values) -> Figures:
    return jax.vmap(terms, (0, None))(paths, demand)


def user_figures(terms: Terms, paths: Trajectory, demand: np.ndarray) -> Figures:
    """The user's terms on a batch of trajectories, in float64 NumPy."""
    with jax.enable_x64(True):
        return jax.device_get(_of_batch(terms, paths, demand))


def with_model(problem: Problem, path: Trajectory, demand: Values, user: Figures) -> Figures:
    """The model's cost and constraints joined to the user's. Dynamics and fixed ranges are left out."""
    xp, batch = namespace(path), path.headcount.shape[:-2]
    margins, residuals = [user.margins], [user.residuals]
    for rule in rules.constraints(problem, path, demand).values():
        gap = rule.limit - rule.amount
        gap = xp.where(gap == np.inf, 1, gap).reshape(*batch, prod(gap.shape[-2:]))
        (residuals if rule.equality else margins).append(gap)
    cost = user.cost + rules.period_cost(problem, path).sum((-2, -1))
    return Figures(cost, xp.concatenate(margins, -1), xp.concatenate(residuals, -1))
