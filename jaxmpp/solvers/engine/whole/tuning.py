"""The numbers that steer the feasibility pump and rounding.

"Untested:" marks a value that nobody has shown to matter. None of these can make an invalid plan pass, since
every plan is verified. `Form.repairable` says which problems are repairable.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class PumpTuning:
    """How hard the pump pulls, and when a pull starts and ends.

    Each figure comes from changing one number, on ten workforces of 10 to 600 people. *Fragile* stands for
    two more, of 25 people with stock or backlog, that were not polished. Their pulls often end without a
    valid plan, so their mean cost shows what a number does for finding one.
    """

    # --- The weights, in wages for each person that a variable is off its target ---

    # The mean weight in the first round of a pull. A third of it took up to 26% more steps, and 0.05 made
    # fragile plans 2% to 4% dearer.
    first_weight: float = 0.03
    # A start moves two types, so it is pulled this much harder and settles first. It saved up to 11% of the
    # steps.
    course_strength: float = 3.0
    # A weight grows by this factor in each round that its variable stays off. At 2.2, large teams took up to
    # 14% fewer steps, but fragile plans were 26% to 43% dearer.
    growth: float = 1.5
    # Where every rounding is valid, a pull can be stronger and grow faster. Each saved up to 5% of steps.
    repairable_strength: float = 4.0
    repairable_growth: float = 2.2
    # The paper's delta: less excess variance than this counts as whole. At 0.2, the steps ranged from 20%
    # fewer to 42% more.
    delta: float = 0.05
    # As in the paper it is tightened toward zero: after `delta_rounds` it halves in each round. That saved up
    # to 17% of steps. Untested: the two values.
    delta_rounds: int = 10
    most_delta_halvings: int = 12

    # --- The penalty during a pull ---

    # A pull moves single people in a team of any size, so its penalty lies nearer to one: it is this factor
    # times the square root of the relaxation's. Values from 1 to 2.2 did alike.
    penalty_factor: float = 1.5
    # For repairable problems it is multiplied again by this, which saved up to 4% of steps.
    repairable_penalty_factor: int = 2

    # --- Rounding thresholds, which are drawn anew in each round ---

    # The width of their range around one half. Without it, fragile plans were 8% to 21% dearer.
    spread: float = 0.3
    # Each pull that fails adds this much width, variable by variable, so that the next one goes elsewhere.
    # Without it, fragile plans were up to 42% dearer. Untested: the most failures that count.
    scatter_per_failure: float = 0.15
    most_scattering_failures: int = 4
    # The threshold of a variable that will not come to its target moves this far in each round, until it
    # rounds the other way. Without it, fragile plans were 29% to 64% dearer.
    nudge: float = 0.1
    # Thresholds stay this far inside 0 and 1, so that a whole number rounds to itself.
    threshold_edge: float = 1e-5

    # --- Margins, on the limits that rounded plans keep breaking ---

    # In each round, a margin keeps one share of itself and gains the other of the violation. Without margins,
    # fragile plans were 29% to 166% dearer. For large teams, keeping a half did as well.
    margin_kept: float = 0.85
    margin_gain: float = 0.5
    # A relaxed plan gets margins after this many times `Effort.doubt_rounds`. Untested: the value.
    relaxed_margin_delay: int = 3

    # --- When a pull starts and ends, and when the pump gives up. The shares are of the allowed gap ---

    # Pull number k waits until the relaxation is within 1/k of the gap, down to one part in this many. That
    # raised bounds by up to 0.012%, at no cost in steps.
    finest_gap_parts: int = 4
    # A pull ends if the best plan is within this share of the gap of the relaxation's estimated optimum,
    # since then only the bound lags. It saved up to 12% of steps.
    bound_lag_share: float = 0.25
    # A plan is progress if it saves one part in this many of the gap. Counting any saving took up to 6% more
    # steps, and gave no cheaper plans.
    progress_gap_parts: int = 10
    # Without any plan, this many times `Effort.patience` pulls may fail. Untested: the value.
    unplanned_patience: int = 4
    # With rounding cuts, a plan within this many gaps of its bound has little left to gain, so no pull may
    # fail. It saved 7% to 43% of steps, for 0.001% of the cost.
    near_gaps: int = 5


@dataclass(frozen=True)
class RoundingTuning:
    """The tolerances of rounding, in people unless said otherwise. The relaxation is never exact."""

    # An assignment this near below a whole number is taken to have reached it. Untested: the value.
    nearly_whole: float = 1e-3
    # Every task claims at least this much of a type's spare people, so that they always have somewhere to go.
    # Untested: the values.
    least_whole_claim: float = 1e-3
    least_shared_claim: float = 1e-9
    # Overtime is cut by this factor more than the budget requires, against rounding error.
    # Untested: the value.
    budget_cut_factor: float = 1 + 1e-6
    # The relaxation is taken to mean a shortage or a backlog from this size. Untested: the value.
    noticeable_shortage: float = 1e-3

    # --- Rounding by running totals, before a local search ---

    # A hire or dismissal this near to a limit is at that limit, and stays there. Keeping hires at their
    # limits took one workforce's gap from 0.22% to 0.17%. Untested: the value.
    at_limit: float = 0.05
    # At most this many people of another type stand in for one who is missing. Untested: the value.
    most_stand_ins: int = 2


PUMP = PumpTuning()
ROUNDING = RoundingTuning()
