"""Sets a policy beside its alternatives, in the figures and sentences of the terminal and the report."""

import re

from jaxmpp import grammar
from jaxmpp.figures import estimates, wording
from jaxmpp.figures.grid import TextTable
from jaxmpp.figures.rehearsed import Rehearsed, Setting, highs_line
from jaxmpp.figures.wording import KeyPoint
from jaxmpp.planning.journal import SOLVER_NAMES
from jaxmpp.planning.policies import DEFAULT_RISK, goal_for
from jaxmpp.planning.tuning import POLICIES
from jaxmpp.results.appraisal import Appraisal, Foresight, Obstacle
from jaxmpp.results.rehearsal import Estimate

NOT_PROVEN = "A policy is the best rule that training found, and a better one may exist."


def _unpriced_failing(cheaper: Rehearsed, dearer: Rehearsed, limit_risk: float) -> str:
    """Says what the cheaper of two ways fails to do that has no price in its cost, if there is anything.

    Both may break a limit on people or money as often as `limit_risk`.
    """
    more_periods, more_people = cheaper.unmet_beyond(dearer)
    if estimates.is_above(more_periods, 0):
        shares = (
            f"{wording.share(cheaper.unmet_share)} of periods against {wording.share(dearer.unmet_share)}"
        )
        return f"misses demand that must be met more often ({shares})"
    if estimates.is_above(more_people, 0):
        return "leaves more of the demand that must be met uncovered"
    for limit, chance in cheaper.broken.items():
        highest = cheaper.with_error(chance.max())
        allowed = max(dearer.rehearsal.chance_broken[limit].max(), limit_risk)
        if not cheaper.is_demand(limit) and estimates.is_above(highest, allowed):
            return f"breaks {limit} more often (up to {estimates.chance(highest)})"
    return ""


def _riskier_periods(rehearsed: Rehearsed, other: Rehearsed, risk: float) -> list[int]:
    """Lists the periods in which one way is clearly short more often than both the risk and another way."""
    return [
        period
        for period, chance in enumerate(rehearsed.short)
        if estimates.is_above(chance, max(risk, other.short[period].mean))
    ]


def _up_to(obstacles: tuple[Obstacle, ...], stop: int) -> list[Obstacle]:
    """Cuts obstacles off before a period, and drops those that begin no earlier."""
    return [
        obstacle._replace(periods=range(obstacle.periods.start, min(obstacle.periods.stop, stop)))
        for obstacle in obstacles
        if obstacle.periods.start < stop
    ]


class Appraised:
    """The figures of a policy and of its alternatives.

    Attributes:
        appraisal: The policy, its alternatives and their rehearsals.
        policy: The figures of the policy that was asked for.
        cheapest: Those of the policy that was trained without a risk, if a risk was given.
        fixed: Those of the best fixed plan found.
        obstacles: Those of the appraisal, as far as they lie in the table's periods.
        problem: The problem, with all dates written in one style.
    """

    def __init__(self, appraisal: Appraisal, setting: Setting, name_months: bool = False) -> None:
        self.appraisal = appraisal
        self.policy = Rehearsed(appraisal.rehearsal, setting._replace(policy=appraisal.policy), name_months)
        self.fixed = Rehearsed(appraisal.fixed, name_months=name_months)
        self.cheapest = None
        if appraisal.cheapest is not None:
            self.cheapest = Rehearsed(appraisal.cheapest, name_months=name_months)
        self.problem = self.policy.problem
        self.obstacles = _up_to(appraisal.obstacles, self.policy.table.periods)
        self._target = goal_for(appraisal.policy.risk).risk

    @property
    def ways(self) -> dict[str, Rehearsed]:
        """The policy and its alternatives, by their names."""
        cheapest = {"Cheapest policy": self.cheapest} if self.cheapest else {}
        return {"This policy": self.policy, **cheapest, "Fixed plan": self.fixed}

    # The answer.

    def _size(self, difference: Estimate, cost: Estimate) -> str:
        """Writes the size of a difference, as money and as a share of a cost."""
        size = estimates.money(self.problem, difference._replace(mean=abs(difference.mean)))
        return f"{size} ({wording.share(abs(difference.mean) / cost.mean)})" if cost.mean > 0 else size

    def _compared(self, subject: str, other: Rehearsed, other_name: str) -> str:
        """Says what the policy costs beside another way, and whether the lower cost is a real saving."""
        excess = self.appraisal.dearer_than(other.rehearsal)
        size = self._size(excess, other.cost)
        if abs(excess.mean) <= wording.ROUNDING * other.cost.mean:
            return f"{subject} costs the same as {other_name}."
        is_dearer = excess.mean > 0
        text = f"{subject} costs {size} {'more' if is_dearer else 'less'} than {other_name}"
        if not estimates.is_above(excess._replace(mean=abs(excess.mean)), 0):
            return f"{text}, which is within the noise."
        if is_dearer and (failing := _unpriced_failing(other, self.policy, self._target)):
            return f"{text}, which {failing}. That has no price, so its lower cost is no saving."
        if not is_dearer and (failing := _unpriced_failing(self.policy, other, self._target)):
            return f"{text}, but {failing}. That has no price, so the lower cost is no saving."
        return f"{text}."

    @property
    def price_of_risk(self) -> Estimate | None:
        """By how much the policy costs more than the cheapest, if a risk was given."""
        return self.appraisal.dearer_than(self.cheapest.rehearsal) if self.cheapest else None

    def risk_line(self) -> str:
        """Says what the risk costs; or without one how to find out, if some period is often short."""
        risk = self.policy.risk
        if self.cheapest and risk is not None:
            subject = f"Aiming for {wording.share(risk)} in each period"
            return self._compared(subject, self.cheapest, "the cheapest policy found")
        is_often_short = any(
            estimates.is_above(chance, max(DEFAULT_RISK, unmet.mean))
            for chance, unmet in zip(self.policy.short, self.policy.unmet, strict=True)
        )
        if not is_often_short:
            return ""
        return (
            f"This policy aims for the least cost. To learn what a chance of {wording.share(DEFAULT_RISK)} "
            f"would cost, add --risk {DEFAULT_RISK}."
        )

    def chance_lines(self) -> list[str]:
        """Gives the chance of being short in the periods that matter most."""
        return self.policy.chance_lines(self.cheapest)

    def by_period(self) -> TextTable:
        """Tabulates each period's chance of being short, also for the cheapest policy, and its cost."""
        if not self.cheapest:
            return self.policy.by_period()
        return self.policy.by_period({"chance short": self.policy, "with cheapest policy": self.cheapest})

    # Where the target is missed.

    def _reason(self, obstacle: Obstacle) -> str:
        """Gives an obstacle's reason, with any period in it named as the other sentences name it."""
        labels = self.appraisal.rehearsal.problem.period_labels
        any_label = "|".join(map(re.escape, labels))
        return re.sub(
            f"(?<= before )({any_label})(?=, by )",
            lambda label: self.policy.period(labels.index(label[0])),
            obstacle.reason,
        )

    def _steered_chances(self, way: Rehearsed) -> list[Estimate]:
        """Returns the chances that have a target: of any shortage, or of one without a price."""
        return way.unmet if self.policy.risk is None else way.short

    def _lower_elsewhere(self, periods: range) -> str:
        """Says so if an alternative has a clearly lower chance than the policy in one of these periods."""
        own = self._steered_chances(self.policy)
        for name, way in self.ways.items():
            chances = self._steered_chances(way)
            for period in periods:
                if estimates.is_above(own[period], chances[period].mean):
                    lower = f"{estimates.chance(chances[period])} in {self.policy.period(period)}"
                    return f"The {name.lower()} has {lower}, so a lower chance is possible there."
        return ""

    def _obstacle_chances(self, obstacle: Obstacle) -> list[Estimate]:
        return [self._steered_chances(self.policy)[period] for period in obstacle.periods]

    def _obstacle_point(self, obstacle: Obstacle) -> KeyPoint:
        """Names the periods that cannot be kept to the target, their least chance, and what is in the way."""
        chances = self._obstacle_chances(obstacle)
        least = " to ".join(dict.fromkeys(map(estimates.chance, (min(chances), max(chances)))))
        periods = wording.periods(self.problem, obstacle.periods[0], obstacle.periods[-1])
        detail = f"{self._reason(obstacle)} {self._lower_elsewhere(obstacle.periods)}"
        return KeyPoint(f"In {periods}: {least}", detail.rstrip())

    def obstacle_points(self, most: int | None = None) -> list[KeyPoint]:
        """Describes the obstacles in order, or only the `most` with the highest chances."""
        obstacles = self.obstacles
        worst = sorted(obstacles, key=lambda obstacle: max(self._obstacle_chances(obstacle)), reverse=True)
        return [self._obstacle_point(obstacle) for obstacle in obstacles if obstacle in worst[:most]]

    @property
    def _steered_event(self) -> str:
        return "missing demand that must be met" if self.policy.risk is None else "being short"

    def obstacles_lead_in(self) -> str:
        """Says what `obstacle_points` lists."""
        return (
            f"In these periods the chance of {self._steered_event} could not be kept to "
            f"{wording.share(self._target)}. Each has the least chance that training reached, and what is "
            "in the way."
        )

    @property
    def _obstructed(self) -> list[int]:
        return [period for obstacle in self.obstacles for period in obstacle.periods]

    def missed_target_lines(self) -> list[str]:
        """Says where else a chance is above its target, besides the obstacles."""
        return self.policy.missed_target_lines(self._obstructed)

    def target_warning(self) -> str:
        """Says in which periods the target is missed, if in any, so that no reader takes it as bought."""
        missed = sorted({*self._obstructed, *self.policy.periods_above_risk()})
        if not missed:
            return ""
        return (
            f"The chance of {self._steered_event} stays above {wording.share(self._target)} in "
            f"{len(missed):,} of {grammar.counted(self.policy.table.periods, 'period')}: "
            f"{wording.runs(self.problem, missed)}."
        )

    # The alternatives.

    def alternatives(self) -> TextTable:
        """Tabulates the cost of each way to decide, and its highest chance of being short."""
        costs = {name: way.cost for name, way in self.ways.items()}
        risks = [
            [estimates.chance(way.short[way.worst_period]), self.problem.period_labels[way.worst_period]]
            if way.rehearsal.chance_short.any()
            else ["never short", "-"]
            for way in self.ways.values()
        ]
        if foresight := self.appraisal.foresight:
            costs["Floor from foresight" if foresight.is_floor else "With foresight"] = foresight.cost
            risks.append(["-", "-"])
        cells = estimates.column(list(costs.values()))
        rows = [[name, cost, *risk] for name, cost, risk in zip(costs, cells, risks, strict=True)]
        return TextTable(
            ["", wording.in_currency(self.problem, "mean cost"), "highest chance short", "in"], rows
        )

    def fixed_plan_line(self) -> str:
        """Compares the policy with the best fixed plan found, and says so if that plan is the better."""
        name = "the best fixed plan found"
        line = self._compared("This policy", self.fixed, name)
        riskier = []
        if self.policy.risk is not None:
            riskier = _riskier_periods(self.fixed, self.policy, self.policy.risk)
        if riskier:
            highest = max(self.fixed.short[period] for period in riskier)
            return (
                f"{line} That plan is short more often than the target and this policy in "
                f"{wording.runs(self.problem, riskier)}: up to {estimates.chance(highest)}."
            )
        excess = self.appraisal.dearer_than(self.appraisal.fixed)
        if estimates.is_above(excess, 0) and not _unpriced_failing(self.fixed, self.policy, self._target):
            return f"{line} So the fixed plan beats the policy here."
        return line

    def _above_floor(self, foresight: Foresight) -> str:
        """Says how far the policy's cost is above the floor. Only luck can put it below."""
        if foresight.excess.mean <= wording.ROUNDING * foresight.cost.mean:
            return "This policy costs no more in these futures."
        line = f"This policy costs {self._size(foresight.excess, foresight.cost)} more"
        return (
            f"{line}." if estimates.is_above(foresight.excess, 0) else f"{line}, which is within the noise."
        )

    def foresight_line(self) -> str:
        """Says what knowing the future would cost, and whether that is a floor under the policy's cost."""
        foresight = self.appraisal.foresight
        if foresight is None:
            return (
                "There is no floor from foresight: for some of these futures no plan was found that keeps "
                "every limit and meets all demand that must be met, even with that demand known in advance."
            )
        meaning = "Foresight knows each future's demand in advance, and has people in fractions."
        if foresight.is_floor:
            return f"{meaning} Nobody can have that, so its cost is a floor. {self._above_floor(foresight)}"
        if self.policy.broken:
            limits = grammar.listing(list(self.policy.broken))
            why = f"it meets every requirement in every future, while the policy sometimes misses {limits}"
        else:
            why = "it loses all the known leavers, while some futures had fewer people than that left to lose"
        return f"{meaning} Its cost is no floor here, because {why}."

    def alternative_lines(self) -> list[str]:
        """Compares the policy with a fixed plan and with foresight."""
        fixed = "A fixed plan decides everything today, and is then lived through the same futures."
        return [f"{fixed} {self.fixed_plan_line()}", self.foresight_line()]

    # How it was measured.

    def cautions(self) -> list[str]:
        """Says why the figures may mislead, if they may."""
        appraisal = self.appraisal
        cautions = []
        if appraisal.trained_on == 1:
            cautions.append("The demand is taken as certain, so these figures allow for luck alone.")
        elif not appraisal.held_back:
            enough = round(POLICIES.least_held_back / POLICIES.held_back_share)
            cautions.append(
                f"With only {appraisal.trained_on:,} scenarios there are too few to hold any back, so the "
                "policy was rehearsed on the demand that it was trained on, and only the luck was new. On "
                f"other demand it may well cost more and be short more often. Give {enough} scenarios or "
                "more, or one forecast to draw futures around."
            )
        return cautions

    def training_line(self) -> str:
        """Says what the policy was trained on, and what it was rehearsed on."""
        trained = f"Trained on {grammar.counted(self.appraisal.trained_on, 'scenario')}"
        futures = grammar.counted(self.policy.futures, "future")
        if self.appraisal.held_back:
            unseen = grammar.counted(self.policy.scenarios, "other")
            return f"{trained}, and rehearsed on {unseen} that training never saw, in {futures}."
        return f"{trained}, and rehearsed on the same, in {futures} with new luck."

    def method_lines(self) -> list[str]:
        """Says how the figures were measured."""
        solver = SOLVER_NAMES[self.appraisal.policy._training.started_by]
        return [
            *self.policy.setting.sources,
            self.training_line(),
            *self.policy.error_lines(),
            f"Training started from the relaxation for the mean demand, which {solver} solved.",
            highs_line(sum(way.rehearsal.highs_solves for way in self.ways.values())),
            NOT_PROVEN,
        ]
