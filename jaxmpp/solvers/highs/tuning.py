"""The fixed numbers that decide when HiGHS runs, for how long, and how its program is prepared.

`Untested:` marks a value that has no recorded comparison with other values. *Work* is an estimate of seconds
that is counted from HiGHS's own steps, so it is the same on every run; see `solver.step_work`. An *entry* is
a nonzero of the program's matrix.
"""

from dataclasses import dataclass

from jaxmpp.model.keys import TOLERANCE


@dataclass(frozen=True)
class HighsTuning:
    """The tuning of HiGHS's turns before and after the engine, and of each single run."""

    # --- Before the engine, where scenarios are few

    # The most entries for which HiGHS goes first. In a larger program the engine wins, even counting its
    # compilation.
    most_entries_to_go_first: int = 15_000
    # The work that all scenarios share before the engine, which takes some seconds to compile.
    brief_work: float = 4.0
    # The work that they share after the engine, under method "auto". Untested.
    later_work: float = 20.0
    # The steps in which HiGHS usually proves a small problem. It goes first if `brief_work` allows every
    # scenario this many.
    usual_steps: int = 25
    # It also goes first for up to this many scenarios, and the work is always divided by at least this many.
    # Untested.
    few_scenarios: int = 2

    # --- After the engine, on a lone problem that has no plan yet, under method "auto" with no time limit

    # HiGHS goes on until it has a plan, and then for this much work. On an airline's training problem the
    # first plan was 1.3% too dear, and the one after 60 more was 0.3% too dear.
    work_after_first_plan: float = 200.0

    # --- The work of one step, for a program of a thousand entries. Untested: no fit to timings is recorded.

    # A round of cuts or heuristics at the root, and the power of the program's size by which it grows.
    root_step_work: float = 0.02
    root_step_power: float = 1.5
    # A node of the branch-and-bound tree, which grows in proportion to the program's size.
    node_work: float = 0.002

    # --- After the engine, on an ensemble, under method "auto" with no time limit

    # The most seconds for one scenario. Untested.
    seconds_each: float = 10.0
    # The most seconds on each core in all: the first number, plus the second for each scenario. Untested.
    seconds_in_all: float = 60.0
    extra_seconds_a_scenario: float = 0.01
    # HiGHS goes on while it has earned more seconds than it has spent. It starts with this share of
    # `seconds_each`. Untested.
    first_credit_share: float = 0.5
    # It earns one second for proving a plan, and one for each 0.1% of a plan's cost that it saves. Untested.
    seconds_for_a_proof: float = 1.0
    seconds_for_saving_all: float = 1000.0
    # Once the credit is spent, a plan is still tried if its gap is this many times the widest gap on which
    # HiGHS lost time. Untested.
    far_worse_gap: float = 1.5

    # --- One run

    # A tenth of the verifier's tolerance, so that what HiGHS accepts passes the replay.
    feasibility_tolerance: float = TOLERANCE / 10
    # HiGHS is asked for this share of the user's gap, so that the replayed cost is still within that gap.
    gap_share: float = 0.999
    # HiGHS's tolerances are absolute, so its bound is not trusted on an optimum below this many units of
    # money. The program is then solved again, in a unit that brings the optimum to at least the second
    # number. Untested.
    least_trusted_cost: float = 0.1
    rescaled_cost: float = 10
    # The most units of money that are tried. Untested.
    rescalings: int = 3
    # A plan is accepted as it is if it misses no row by more than this share of the verifier's tolerance.
    # Untested.
    accepted_miss_share: float = 0.5
    # Otherwise its fractional columns are solved again. That gets this many seconds even if the time is up,
    # or the plan would be lost. Untested.
    polish_seconds: float = 5.0

    # --- Bound tightening, where hiring has no limit

    # Past this many entries, the linear programs that find the limits take too long themselves.
    most_entries_to_tighten: int = 50_000
    # The number of groups of columns, each of which is limited by one linear program. Untested.
    column_groups: int = 8
    # Without a known plan, the best plan is guessed to cost at most this share, plus this many wages, more
    # than the relaxation. A low guess costs another run, but never the optimum. Untested.
    likely_gap: float = 0.02
    likely_wages: float = 5.0
    # With a known plan, the ceiling is its cost plus this share and this many wages, so that rounding error
    # does not cut that plan off.
    known_cost_share: float = 1e-6
    known_cost_wages: float = 1e-3
    # A limit is the linear program's maximum times this, plus one person, to allow for its tolerances.
    # Untested.
    limit_margin: float = 1.01
    # The runs within tightened limits: one under a guessed ceiling, and one under the cost of its plan.
    tightened_runs: int = 2


TUNING = HighsTuning()
