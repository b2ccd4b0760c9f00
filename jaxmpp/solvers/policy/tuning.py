"""The tuning numbers of policies: one record for each part of the method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LuckTuning:
    """How the number of leavers is drawn."""

    # The binomial's first probabilities are summed directly, up to this many. It is far quicker than a
    # general quantile function, and covers most teams.
    summed_terms: int = 12
    # Training sums them only up to this mean, at which a greater count has a chance of 1 in 60,000.
    most_summed_mean: float = 3.0
    # The sum divides by the chance of staying, so a greater chance of leaving is taken as this one.
    nearly_certain: float = 0.999
    # Random numbers are kept this far from 0 and 1, where the normal quantile is infinite.
    least_tail: float = 1e-6


@dataclass(frozen=True)
class LimitTuning:
    """The arithmetic of limits on decisions."""

    # A limit this many units in the last place below a whole number allows that number: 0.29 * 100 is 29.
    forgiven_ulps: int = 8
    # It stands for no limit, in people, since infinity would give derivatives of NaN.
    unlimited: float = 1e9


@dataclass(frozen=True)
class RuleTuning:
    """The shape of the rule, its units, and its first weights."""

    # The units of the hidden layer. Untested: the value.
    hidden: int = 32
    # Each surprise in demand replaces this share of the memory. Untested: the value.
    forgetting: float = 0.3
    # A period's spread of demand counts as at least this share of the task's mean spread, so that an unusual
    # figure in a nearly certain period does not throw the rule. Untested: the value.
    least_spread_share: float = 0.5
    # A spread of less than this many people's worth is rounding error.
    negligible_spread: float = 1e-6
    # A difference of this share of a team, or of a task's demand, is one unit to the rule. Untested: the
    # value.
    team_share: float = 0.1
    # A type that is nearly empty counts as this share of the mean team. Untested: the value.
    least_team_share: float = 0.1
    # One step of a decision is this share of that unit, and at least `least_step` people. Untested: the
    # values.
    step_share: float = 0.2
    least_step: float = 1.0
    # A decision that the relaxation never takes for this many people starts at `unused_base` steps. That is
    # near enough to zero for derivatives to bring it into use. Untested: the values.
    least_use: float = 1e-3
    unused_base: float = -0.2
    # Training starts with this share of the relaxation's dismissals, and the other dismissals at this many
    # steps, where the soft corner lets almost none through. A contact centre with a few multi-skilled agents
    # cost 0.3% more when dismissals started as hires do.
    first_dismissal_share: float = 0.5
    unused_dismissal: float = -0.6
    # At first, the rule makes up this share of the missing people in each period.
    first_gain: float = 0.3


@dataclass(frozen=True)
class WorkTuning:
    """The stand-in costs and limits in a period's linear programs."""

    # Demand that must be met costs this many times the period's dearest other cost to leave short. A larger
    # factor would drown the other costs in float32.
    last_resort: float = 100.0
    # One person's worth of stock is worth this many wages: more than a tie-break, and less than any real pay
    # for overtime. So only spare time builds stock.
    stock_worth: float = 1e-3
    # A need this many units in the last place above a whole number calls for no more people.
    forgiven_ulps: int = 8
    # Where overtime is unlimited, no use of time is taken to call for more than this many times the need.
    overtime_for_need: float = 100.0


@dataclass(frozen=True)
class SteeringTuning:
    """How the prices of limits move. Prices are in wages for each person's worth."""

    # Training aims at this share of the risk, so that its own noise seldom leaves a period above the risk.
    aim_share: float = 0.95
    # The price that every limit starts with, and the least that it falls to. Untested: the values.
    first_price: float = 2.0
    least_price: float = 0.05
    # The highest price, over the risk. It would keep a person for this many periods for the sake of one.
    most_price: float = 20.0
    # In each step, the logarithm of a price moves by this much for each share of the target that is missed.
    # Untested: the value.
    rate: float = 0.02
    # The augmentation: the price that is paid is higher by this much, in its logarithm, for each share by
    # which the target has lately been missed. It damps the swings between prices and weights.
    penalty: float = 0.3
    # Each batch replaces this share of that running miss. Untested: the value.
    averaging: float = 0.05
    # A miss counts as at most this many times the target. Untested: the value.
    most_miss: float = 4.0
    # Near the end, a price stops falling once its running miss is below this, where -1 means never broken.
    held_below: float = -0.9
    # A price within this much of the highest, in its logarithm, counts as having reached it. Untested: the
    # value.
    near_cap: float = 0.5
    # The corner at a limit is rounded over this many people on each side. Untested: the value.
    corner: float = 0.25
    # An excess is priced in full up to about this many people, and ever less beyond. On one team with a 5%
    # risk, pricing all of it in full cost 0.1% to 0.3% more.
    reach: float = 0.5
    # When today's decisions are settled, a chance is fined above this share of the risk. Less would be noise.
    forgiven_share: float = 1.1
    # A limit is broken if it is passed by this many people's worth, which is above the errors of float32.
    tolerance: float = 0.01


@dataclass(frozen=True)
class TrainingTuning:
    """The schedule of training. A share is of all the steps."""

    # Twice as many gained nothing on a small team, and half as many cost up to 0.1% on a contact centre.
    steps: int = 1500
    # Each step lives through enough futures for about this many numbers, within these limits. Below that, the
    # time goes into starting operations, so a small problem gets more futures almost free.
    numbers_per_step: int = 2**16
    least_futures: int = 32
    most_futures: int = 128
    # The host draws futures, reports progress and looks at the clock after this many steps.
    steps_per_call: int = 25
    # Adam's greatest step for the base. Half or twice this did about as well.
    base_rate: float = 0.03
    # The same for the other weights, over the root of the number of features, whose noise adds up. One rate
    # for all cost up to 0.4% on a small team with a risk, or else 0.06% on a contact centre.
    feedback_rate: float = 0.06
    # The weights from the hidden layer move by this share of that, since many add up in each output.
    # Untested: the value.
    hidden_rate_share: float = 0.3
    # Adam's memory of squared gradients is shorter than usual, since the prices change their size.
    # Untested: the value.
    second_moment: float = 0.99
    # Steps grow over this share, and then shrink along a cosine to `least_pace` of the greatest.
    # Untested: the values.
    warm_up: float = 0.05
    least_pace: float = 0.02
    # The width of the corners at limits, in steps of a decision, at first and once decisions are whole.
    # Once they are whole, wide corners give derivatives for decisions that are never taken: a last width of
    # 0.1 once cost 0.4% more.
    first_width: float = 0.2
    last_width: float = 0.05
    # The corners narrow late, by this power of the share, since in a narrow one a decision that has fallen to
    # zero cannot come back. Narrowing evenly, to 0.02, cost up to 0.1% more.
    narrowing_power: float = 2.0
    # From this share on, decisions are whole. By then the steps are small, so that the rough derivatives of
    # rounding do little harm. At 0.7, small teams cost up to 0.2% more.
    whole_from: float = 0.85
    # From this share on, a limit that is not being broken keeps its price. Untested: the value.
    ending_from: float = 0.9
    # The smallest class worth running is tried for each of these costs, in wages, of having a person a period
    # early. They give about the least class allowed, a middling one and a full one.
    costs_of_earliness: tuple[float, ...] = (4, 1 / 4, 1 / 64)
    # Each is trained for this many calls, and judged by the last. Untested: the value.
    trial_calls: int = 3
    # At the end, a decision of today is tried both ways if a change of this many people would round it the
    # other way. At most `most_doubts` are. Untested: the values.
    doubt: float = 0.25
    most_doubts: int = 8


@dataclass(frozen=True)
class ExactTuning:
    """How a rehearsal shares time."""

    # The simplex's answer is taken if it keeps the rows to this many units in the last place.
    forgiven_ulps: int = 1000
    # The programs go to the simplex in tiles of about this many entries, which fit a core's cache, and of at
    # most `most_tile_rows` rows. Untested: the values.
    tile_entries: int = 2**17
    most_tile_rows: int = 512
    # The programs that HiGHS solved are remembered, up to this size, since many futures pose the same one.
    remembered_bytes: int = 2**26
    # A shortage below this share of the verifier's tolerance is rounding error.
    negligible_share: float = 0.1


LUCK = LuckTuning()
LIMITS = LimitTuning()
RULE = RuleTuning()
WORK = WorkTuning()
STEERING = SteeringTuning()
TRAINING = TrainingTuning()
EXACT = ExactTuning()
