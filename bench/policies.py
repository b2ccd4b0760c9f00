"""A trained policy against planning again each period: its cost, its speed, and a rehearsal's memory.

python bench/policies.py cost [--trades NAME...] [--futures 200] [--hedges 260] [--commit 1]
python bench/policies.py speed [--futures 1000] [--timed 40] [--time-limit 5]
python bench/policies.py memory [--futures 10000 100000 1000000] [--trade NAME]
"""

import argparse
import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import workforces
from backtest import with_shortage_costs
from measuring import fresh, in_fresh_processes, machine, peak_megabytes, print_table, timed
from replanning import PRICE_OF_PASSING, Replanning, RollingHedge, Trade

import jaxmpp
from jaxmpp.grammar import counted
from jaxmpp.results.rehearsal import estimate
from jaxmpp.solvers.options import cores

TRAINING_SCENARIOS = 4096
ROLLING_SCENARIOS = 16  # in each of the rolling hedges, of which there are hundreds
FIXED_SCENARIOS = 128  # in the one hedge that is lived as a fixed plan
HEDGE_OPTIONS = {"method": "jax", "gap": 3e-3}
# Where a workforce must meet all demand, a unit short costs this many wages, so that costs can be compared.
SHORTAGE_WAGES = 3
KEPT_FUTURES = 1000
WEEKLY_YEAR = "weekly helpdesk"
MONTHLY_YEAR = "monthly care homes"


class Recipe(NamedTuple):
    make: Callable[[], tuple[dict, np.ndarray, float]]
    periods: int
    horizon: int  # that a rolling hedge looks ahead: to the end, or as far as is affordable


RECIPES = {
    "vet practice": Recipe(workforces.vet_practice, periods=24, horizon=23),
    "permits": Recipe(workforces.permits, periods=24, horizon=23),
    "bookings": Recipe(workforces.bookings, periods=48, horizon=24),
    WEEKLY_YEAR: Recipe(partial(workforces.helpdesk, languages=4, weeks=52), periods=52, horizon=24),
    MONTHLY_YEAR: Recipe(workforces.care_homes, periods=12, horizon=11),
}


def trade_of(name: str) -> Trade:
    tables, forecast, spread = RECIPES[name].make()
    problem = jaxmpp.Problem(**tables, demand=forecast[: RECIPES[name].periods])
    if problem.shortage_cost is None:
        problem = with_shortage_costs(problem, SHORTAGE_WAGES)
    return Trade(problem, spread)


def described(name: str) -> str:
    problem = trade_of(name).problem
    return (
        f"{name} ({problem.periods} periods, {problem.initial.sum():.0f} people of {len(problem.workers)} "
        f"types, {len(problem.tasks)} tasks)"
    )


def seen_problem(trade: Trade, seed: int, count: int = TRAINING_SCENARIOS) -> jaxmpp.Problem:
    return trade.problem.with_demand(trade.scenarios(count, 2 * seed))


def unseen_problem(trade: Trade, seed: int, count: int) -> jaxmpp.Problem:
    """The problem with scenarios that nothing was trained or hedged on."""
    return trade.problem.with_demand(trade.scenarios(count, 2 * seed + 1))


def over_policy(cost: np.ndarray, policy_cost: np.ndarray) -> str:
    """The mean difference, future by future, and its standard error, as shares of the policy's cost."""
    difference = estimate(cost - policy_cost, np.arange(len(cost)))
    return f"{difference.mean / policy_cost.mean():+.2%} ± {difference.error / policy_cost.mean():.2%}"


def cost_row(way: str, lived: jaxmpp.Rehearsal, policy: jaxmpp.Rehearsal) -> list[object]:
    """Holds a rehearsal against as many of the policy's first futures."""
    futures = len(lived.cost)
    policy_short = (policy.shortage[:futures] > 0).any(-1).mean()
    most_broken = max((chance.mean() for chance in lived.chance_broken.values()), default=None)
    return [
        way,
        futures,
        f"{lived.mean_cost:,.0f}",
        "" if lived is policy else over_policy(lived.cost, policy.cost[:futures]),
        f"{lived.chance_short.mean():.1%}",
        "" if lived is policy else f"{policy_short:.1%}",
        "" if most_broken is None else f"{most_broken:.1%}",
    ]


def cost_of_trade(name: str, arguments: argparse.Namespace) -> None:
    seed = arguments.seed
    futures = arguments.futures
    trade = trade_of(name)
    unseen = unseen_problem(trade, seed, futures)
    rehearse = partial(jaxmpp.rehearse, unseen, futures=futures, seed=seed)
    horizon = RECIPES[name].horizon
    commit = min(arguments.commit, horizon)
    rolling = RollingHedge(trade, horizon, ROLLING_SCENARIOS, seed, commit=commit, **HEDGE_OPTIONS)
    hedged_futures = int(np.clip(arguments.hedges // (unseen.periods - 1), 2, futures))

    policy = rehearse(jaxmpp.train_policy(seen_problem(trade, seed), seed=seed))
    fixed = jaxmpp.hedge(seen_problem(trade, seed, FIXED_SCENARIOS), compare=False, **HEDGE_OPTIONS)
    ways = {
        "Trained policy": policy,
        "Planning again, by HiGHS": Replanning(trade).lived(unseen, futures, seed),
        "Rolling hedge": rolling.lived(unseen, hedged_futures, seed),
        "One hedge, as a fixed plan": rehearse(fixed),
    }
    floor = jaxmpp.solve(unseen, relax=True, method="exact").bound

    print(f"**{described(name)}**\n")
    rows = [cost_row(way, lived, policy) for way, lived in ways.items()]
    rows.append(
        ["Floor from foresight", futures, f"{floor.mean():,.0f}", over_policy(floor, policy.cost), "", "", ""]
    )
    header = ["Way of planning", "Futures", "Mean cost", "Over the policy", "Periods short"]
    print_table([*header, "The policy's, in those futures", "Periods with a limit broken"], rows)
    print(
        f"The rolling hedge looks {horizon} periods ahead. It found no plan in {rolling.stand_ins} periods, "
        f"in which planning again stood in. The fixed hedge has a proven gap of {fixed.gap:.2%}.\n",
        flush=True,
    )


def cost(arguments: argparse.Namespace) -> None:
    for name in arguments.trades:
        cost_of_trade(name, arguments)
    committed = counted(arguments.commit, "period")
    print(
        "- All ways meet the same unseen demand and the same luck, and are lived and checked by the code of "
        "`rehearse`. A difference is taken future by future, and has one standard error beside it.\n"
        f"- The policy is trained once, for the least mean cost, on {TRAINING_SCENARIOS:,} other scenarios.\n"
        "- Planning again solves the relaxation of all the remaining periods, for the true mean of demand "
        "given the demand so far. Its first decisions are rounded to the nearest whole people and classes. "
        f"It may pass a rule or the budget at {PRICE_OF_PASSING} wages a person, which is in no cost above.\n"
        f"- The rolling hedge draws {ROLLING_SCENARIOS} scenarios from that same true distribution in each "
        f"period, commits {committed}, and applies its first decisions. It is slow, so it lives "
        "fewer futures, and its standard error is itself rough.\n"
        f"- The fixed plan is one hedge over {FIXED_SCENARIOS} scenarios, with all periods committed. Every "
        f"hedge is in whole people, by the JAX engine, with a gap of {HEDGE_OPTIONS['gap']:.1%} asked for.\n"
        "- The floor is each future's relaxation, with its demand known and people leaving as expected. "
        "Nobody can have it.\n"
        "- The last column is for the limit that is broken most often, of those that chance can break.\n"
        f"- Where all demand had to be met, a unit short costs {SHORTAGE_WAGES} wages."
    )


class PolicyRun(NamedTuple):
    training: float  # in seconds
    rehearsing: float
    cost: np.ndarray  # of each future


def policy_runs(futures: int, seed: int, time_limit: float) -> dict[str, PolicyRun]:
    """Trains and rehearses three times in one process, of which only the first compiles."""
    trade = trade_of(WEEKLY_YEAR)
    seen = seen_problem(trade, seed)
    unseen = unseen_problem(trade, seed, futures)

    def run(time_limit: float | None = None) -> PolicyRun:
        training, policy = timed(partial(jaxmpp.train_policy, seen, seed=seed, time_limit=time_limit))
        rehearsing, lived = timed(partial(jaxmpp.rehearse, unseen, policy, futures=futures, seed=seed))
        return PolicyRun(training, rehearsing, lived.cost)

    return {"cold": run(), "warm": run(), f"warm, with time_limit={time_limit:g}": run(time_limit)}


def seconds_of_each_solve(futures: int, seed: int, keeps_basis: bool) -> float:
    """The mean seconds of a solve, while planning again lives through some futures."""
    trade = trade_of(WEEKLY_YEAR)
    rival = Replanning(trade, keeps_basis)
    rival.lived(unseen_problem(trade, seed, futures), futures, seed)
    return rival.warm_seconds / rival.warm_solves


def speed(arguments: argparse.Namespace) -> None:
    for cache in ("JAXMPP_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR"):
        os.environ.pop(cache, None)
    futures = arguments.futures
    each_core = max(min(arguments.timed, futures) // cores(), 2)
    solves = futures * (RECIPES[WEEKLY_YEAR].periods - 1)
    loops = {}
    for start, keeps_basis in (("from scratch", False), ("from the last basis", True)):
        calls = [(each_core, arguments.seed + core, keeps_basis) for core in range(cores())]
        loops[start] = np.mean(in_fresh_processes(seconds_of_each_solve, calls)) * solves / cores()

    runs = fresh(policy_runs, futures, arguments.seed, arguments.time_limit)
    rows = []
    for name, run in runs.items():
        total = run.training + run.rehearsing
        times = [f"{seconds:.1f} s" for seconds in (run.training, run.rehearsing)]
        speed_ups = [f"{loop / total:.1f}x" for loop in loops.values()]
        rows.append([name, *times, *speed_ups, over_policy(run.cost, runs["warm"].cost)])
    print(f"**{futures:,} futures of the {described(WEEKLY_YEAR)}**\n")
    rivals = [f"Sooner than HiGHS {start} ({loop:.0f} s)" for start, loop in loops.items()]
    print_table(["Policy", "Training", "Rehearsing", *rivals, "Cost over the full training"], rows)
    print(
        "- Cold is the first call in a fresh process without a cache, and includes compiling.\n"
        f"- HiGHS has {solves:,} relaxations to solve, each of the periods that remain. Its time is scaled "
        f"from {each_core * cores():,} futures. It runs in one process on each of the {cores()} cores, with "
        "the work taken as perfectly shared.\n"
        "- It keeps one model for each period, and changes only bounds. Only its solves are timed: building "
        "the models, and living and checking the futures, are left out. The policy's time includes all of "
        "its own."
    )


def rehearsal_footprint(name: str, policy: jaxmpp.Policy, futures: int, seed: int) -> tuple[float, float]:
    """The seconds of a rehearsal, and the peak megabytes of its process."""
    unseen = unseen_problem(trade_of(name), seed, KEPT_FUTURES)
    seconds, _ = timed(
        partial(jaxmpp.rehearse, unseen, policy, futures=futures, keep=KEPT_FUTURES, seed=seed)
    )
    return seconds, peak_megabytes()


def memory(arguments: argparse.Namespace) -> None:
    name = arguments.trade
    seed = arguments.seed
    policy = jaxmpp.train_policy(seen_problem(trade_of(name), seed), seed=seed)
    runs = [fresh(rehearsal_footprint, name, policy, futures, seed) for futures in arguments.futures]
    first_seconds, first_megabytes = runs[0]
    rows = []
    for futures, (seconds, megabytes) in zip(arguments.futures, runs, strict=True):
        peak = [f"{megabytes:,.0f} MB", f"{megabytes / first_megabytes:.2f}x"]
        rows.append([f"{futures:,}", *peak, f"{seconds:.1f} s", f"{seconds / first_seconds:.1f}x"])
    print(f"**Rehearsing a policy for the {described(name)}**\n")
    print_table(["Futures", "Peak memory", "Over the first", "Time", "Over the first"], rows)
    print(
        f"- Each row is one call of `rehearse` with `keep={KEPT_FUTURES}`, in a fresh process. The memory is "
        "that whole process's peak resident size, and the time includes compiling.\n"
        f"- The futures take {KEPT_FUTURES:,} unseen scenarios in turn, each with luck of its own."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)

    def command(run: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        options = commands.add_parser(run.__name__)
        options.set_defaults(run=run)
        options.add_argument("--seed", type=int, default=0)
        return options

    options = command(cost)
    options.add_argument(
        "--trades", nargs="+", choices=RECIPES, default=["vet practice", "permits", WEEKLY_YEAR]
    )
    options.add_argument("--futures", type=int, default=200)
    options.add_argument("--hedges", type=int, default=260, help="about how many rolling hedges a trade gets")
    options.add_argument("--commit", type=int, default=1, help="the periods that each rolling hedge commits")
    options = command(speed)
    options.add_argument("--futures", type=int, default=1000)
    options.add_argument("--timed", type=int, default=40, help="the futures on which HiGHS is timed")
    options.add_argument("--time-limit", type=float, default=5, help="the seconds of the shortened training")
    options = command(memory)
    options.add_argument("--futures", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    options.add_argument("--trade", choices=[MONTHLY_YEAR, WEEKLY_YEAR], default=MONTHLY_YEAR)

    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxmpp.InputNotice)
    print(machine(), "\n")
    arguments.run(arguments)


if __name__ == "__main__":
    main()
