"""The numbers that steer polishing. None can make a result wrong, since every plan is verified afterwards.

The figures are from workforces whose structure was drawn at random, with 1 to 6 tasks and 14 to 53 periods.
A *gap* as a unit is the one asked for. "Untested:" marks a value that nobody has shown to matter.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class PolishTuning:
    """When plans are polished, for how long, and by which moves."""

    # --- Which scenarios ---

    # The most decisions times periods times tasks. A cycle then takes some seconds. Untested: the value.
    most_work: float = 2e7
    # The pump leaves a scenario whose gap is over this many gaps after a pull. Its bound then rises no more.
    # At three gaps, bounds were up to 0.03% lower, and a permit office took half as long again.
    left_gaps: float = 10.0
    # It pulls the others until more than this many pulls in a row fail. With three, large teams took up to
    # 1.3 times as long, and with one their bounds were 0.005% lower.
    pump_patience: float = 2.0
    # A plan is polished while it is more than this many gaps from its bound. At 1.2 gaps, plans came out no
    # cheaper, and a workforce that the pump all but proves had to wait for the compiler.
    wide_gaps: float = 2.0
    # A plan that is more than this many gaps from its bound is set aside for the first cycle, which starts
    # from the relaxation. That saved 0.3% over 500 periods with classes. Values from 2 to 10 did alike.
    strayed_gaps: float = 5.0

    # --- Cycles. The *choices* are the decisions that are free, and each pair of skills in each period ---

    # Untested: the most cycles, and the rounds in each.
    most_cycles: int = 8
    rounds: int = 6
    # A round has this many moves times the root of the choices. With twice as many, polishing took half as
    # long again, and saved up to 0.2%.
    moves_factor: float = 45.0
    # The first round's temperature, in wages, is this over the root of the choices. Values from 3 to 6 did
    # alike. A fixed temperature of 0.3 left tiny problems 0.3% too dear.
    heat: float = 5.0
    # The last round is this many times colder. Values from 5 to 15 did alike.
    cooling: float = 10.0
    # The penalty for each person by whom a rule is broken, in wages, rises between these two and is the third
    # in the last round. With 100 in the last round, a span of control stayed broken.
    penalties: tuple[float, float, float] = (2.0, 100.0, 3000.0)
    # A cycle that saves no more than this many gaps is idle, and usually the last. Untested: the value.
    worthwhile_gaps: float = 0.5
    # This many idle cycles in a row are allowed without a plan, or where there are few choices and the gap is
    # very wide. Cycles are then quick, and a better plan often lies far off. Untested: where the lines are.
    long_patience: int = 4
    few_choices: int = 100
    very_wide_gaps: float = 5.0
    # With few choices, a round has this many times the moves. Three times took the worst of 96 tiny scenarios
    # from 1.0% too dear to 0.2%, in a third more time.
    few_choices_moves_factor: float = 4.0

    # --- Seesaws ---

    # The share of shifts that become seesaws. They raised the seeds that found one optimum from 1 to 4 in 8.
    seesaw_share: float = 0.3
    # The most periods between the two shifts. Untested: the value.
    seesaw_reach: float = 6

    # --- Types with several tasks ---

    # The share of staffing moves that have a taker. Takers saved 0.3% for 28 people on three tasks.
    taken_share: float = 0.8
    # The share of all moves that are transfers. A half did no better.
    transfer_share: float = 0.3
    # The fewest and the most people in a transfer, and the mean periods that it lasts beyond one. Neither
    # twice the people nor a third of the periods did better.
    people: tuple[float, float] = (0.05, 2.0)
    mean_spell: float = 1.0
    # The share of transfers that are undone in a later spell, and the mean periods until then beyond one.
    # They raised the seeds that found one optimum from 0 to 4 in 8.
    swapped_share: float = 0.3
    mean_apart: float = 2.0
    # The size of the sample of periods and pairs; the difference in earnings, in wages, over which a pair's
    # weight falls by a factor of e; and a weight that every pair gets. Untested: the values.
    spots: int = 256
    near_tie: float = 0.3
    even_weight: float = 0.05


@dataclass(frozen=True)
class LevelTuning:
    """How a task's prices are divided into levels. Its *usual price* is that of its cheapest overtime."""

    # The levels while annealing, where each costs time, and for the plan that comes of it. With these, plans
    # for one task came within 0.02% of the best that their staffing allows.
    in_search: int = 24
    in_plan: int = 64
    # Without overtime, the usual price is this many times the cheapest regular time. Untested: the value.
    usual_price_wages: float = 1.5
    # The least and the greatest share of the levels that lie below the usual price. Untested: the values.
    share_below_usual: tuple[float, float] = (0.17, 0.6)
    # The number of wide levels, and the share of levels above them if there is a backlog. Untested: both.
    wide: int = 3
    share_above_wide: float = 0.25
    # The levels end at this many usual prices, even if a shortage is dearer, or at the second number if it
    # is forbidden. Untested: the values.
    dearest: float = 200
    dearest_if_forbidden: float = 30


POLISH = PolishTuning()
LEVELS = LevelTuning()
