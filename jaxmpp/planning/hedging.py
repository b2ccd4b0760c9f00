"""`hedge`, which finds one set of early decisions for all scenarios, at least expected cost or CVaR."""

from dataclasses import replace

from numpy.typing import ArrayLike

from jaxmpp.errors import InputError
from jaxmpp.model import Problem
from jaxmpp.model.derived import check_assignable
from jaxmpp.model.fingerprint import fingerprints
from jaxmpp.model.keys import check_size
from jaxmpp.planning import hosts
from jaxmpp.planning.hedger import solve_hedge
from jaxmpp.planning.inputs import DemandLike, committed_periods, probabilities, weighted_problem
from jaxmpp.planning.journal import Journal
from jaxmpp.planning.solving import notice_broken_rules
from jaxmpp.results.outcomes import Hedge
from jaxmpp.solvers.engine.joint.risk import Risk
from jaxmpp.solvers.options import Options, is_number


def hedge(
    problem: Problem,
    demand: DemandLike | None = None,
    *,
    commit: int | None = None,
    cvar: float | None = None,
    weights: ArrayLike | None = None,
    method: str = "auto",
    gap: float = 1e-3,
    relax: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    compare: bool = True,
) -> Hedge:
    """Finds the hires, dismissals and course starts that do best over all scenarios together.

    This is a two-stage stochastic program. The staffing decisions of the first `commit` periods are the same
    in every scenario. Everything else adapts to each scenario and sees its whole future, so a small `commit`
    understates the real cost. Equally dear tasks share a shortage in proportion to their demand, as far as
    skills allow.

    Args:
        problem: The workforce, its costs and its limits.
        demand: An array shaped (scenario, period, task), a pandas or Polars frame, or the path of a table.
            By default, the problem's own demand is used.
        commit: The number of periods whose decisions all scenarios share, from 0 to `problem.periods - 1`.
            By default, all are shared.
        cvar: A level from 0 to below 1, at which to minimise the conditional value at risk (CVaR) in place
            of the expected cost. For example, 0.9 minimises the mean of the worst 10% of costs.
        weights: One number above 0 for each scenario, in proportion to its probability. By default they
            come from the `weight` column of a table given as `demand`, or else are equal.
        method: `"auto"`, `"jax"` or `"exact"`, as in `solve`. HiGHS gets all scenarios as one program.
        gap: Work stops, and the status is `"optimal"`, once (objective - bound) / objective is at most this.
        relax: Whether to allow fractions of people.
        seed: The seed of the random search.
        time_limit: The seconds after which the best hedge so far is returned. HiGHS can overrun it on a
            large ensemble.
        compare: Whether also to work out the objective of planning for the mean demand, and that of perfect
            foresight.

    Returns:
        The shared decisions, each scenario's verified plan, and a proven bound on the objective. If no
            hedge exists, its `status` and `reason` say so.

    Raises:
        InputError: If the problem, the demand, the weights or an option is not valid, or if the scenarios
            together have too many decisions for one hedge.

    References:
        R. T. Rockafellar and S. Uryasev, "Optimization of conditional value-at-risk", Journal of Risk, 2000.
    """
    options = Options(method=method, gap=gap, relax=relax, seed=seed, time_limit=time_limit)
    journal = Journal()
    problem, weights = weighted_problem(problem, demand, weights)
    periods = committed_periods(problem, commit, options)
    risk = _risk_measure(len(problem.demand), weights, cvar)
    check_size("decisions in one hedge", len(problem.demand) * problem.size)
    check_assignable(problem, relax)

    def describe_call() -> dict[str, object]:
        hedge_options = (periods, cvar, risk.probability.tobytes(), compare)
        return {**fingerprints(problem), **options.identity(), "the hedge's options": hedge_options}

    def work() -> Hedge:
        return solve_hedge(problem, periods, risk, cvar, compare, replace(options, alone=True), journal)

    # The joint search runs on one device, and all processes of a run must get the same decisions.
    result = hosts.from_first(describe_call, work)
    notice_broken_rules(result.scenarios)
    journal.count(result.scenarios.solved_by)
    journal.finish("Finished the hedge")
    return result


def _risk_measure(count: int, weights: ArrayLike | None, cvar: float | None) -> Risk:
    """Checks the weights of this many scenarios and the CVaR level, and returns what they measure."""
    if cvar is not None and not (is_number(cvar) and 0 <= cvar < 1):
        raise InputError(
            f"cvar: give a level from 0 to below 1, such as 0.9 for the worst 10%; not {cvar!r}."
        )
    return Risk(probabilities(count, weights), cvar or 0.0)
