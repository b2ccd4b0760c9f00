"""Sets a policy beside its alternatives, in the figures and sentences of the terminal and the report."""

import re

from jaxmpp import grammar
from jaxmpp.figures import estimates, wording
from jaxmpp.figures.grid import TextTable
from jaxmpp.figures.rehearsed import Rehearsed, Setting, highs_line
from jaxmpp.planning.journal import SOLVER_NAMES
from jaxmpp.planning.policies import DEFAULT_RISK, goal_for
from jaxmpp.planning.tuning import POLICIES
from jaxmpp.results.appraisal import Appraisal, Obstacle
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


class Appraised:
    """The figures of a policy and of its alternatives.

    Attributes:
        appraisal: The policy, its alternatives and their rehearsals.
        policy: The figures of the policy that was asked for.
        cheapest: Those of the policy that was trained without a risk, if a risk was given.
        fixed: Those of the best fixed plan found.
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
        self._target = goal_for(appraisal.policy.risk).risk

    @property
    def ways(self) -> dict[str, Rehearsed]:
        """The policy and its alternatives, by their names."""
        cheapest = {"Cheapest policy": self.cheapest} if self.cheapest else {}
        return {"This policy": self.policy, **cheapest, "Fixed plan": self.fixed}

    # The answer.

    def _difference(self, other: Rehearsed) -> tuple[Estimate, str]:
        """Gives by how much the policy is dearer than another way, and the size of that in words."""
        excess = self.appraisal.dearer_than(other.rehearsal)
        size = estimates.money(self.problem, excess._replace(mean=abs(excess.mean)))
        if other.cost.mean > 0:
            size += f" ({wording.share(abs(excess.mean) / other.cost.mean)})"
        return excess, size

    def _compared(self, subject: str, other: Rehearsed, other_name: str) -> str:
        """Says what the policy costs beside another way, and whether the lower cost is a real saving."""
        excess, size = self._difference(other)
        if abs(excess.mean) <= wording.ROUNDING * other.cost.mean:
            return f"{subject} costs the same as {other_name}."
        is_dearer = excess.mean > 0
        text = f"{subject} costs {size} {'more' if is_dearer else 'less'} than {other_name}"
        if not estimates.is_above(excess._replace(mean=abs(excess.mean)), 0):
            return f"{text}, which is within the noise."
        if is_dearer and (failing := _unpriced_failing(other, self.policy, self._target)):
            return f"{text}, which {failing}. That has no price here, so its lower cost is no saving."
        if not is_dearer and (failing := _unpriced_failing(self.policy, other, self._target)):
            return f"{text}, but {failing}. That has no price here, so the lower cost is no saving."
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

    def _obstacle_line(self, obstacle: Obstacle) -> str:
        """Names the periods that cannot be kept to the target, their least chance, and what is in the way."""
        what = "missing demand that must be met" if self.policy.risk is None else "being short"
        chances = [self._steered_chances(self.policy)[period] for period in obstacle.periods]
        least = " to ".join(dict.fromkeys(map(estimates.chance, (min(chances), max(chances)))))
        periods = wording.periods(self.problem, obstacle.periods[0], obstacle.periods[-1])
        return (
            f"In {periods} the chance of {what} could not be kept to {wording.share(self._target)}: the "
            f"least that training reached is {least}. {self._reason(obstacle)} "
            f"{self._lower_elsewhere(obstacle.periods)}"
        ).rstrip()

    def missed_target_lines(self) -> list[str]:
        """Says where a chance is above its target, and what stands in the way where that is known."""
        obstacles = self.appraisal.obstacles
        explained = [period for obstacle in obstacles for period in obstacle.periods]
        return [*map(self._obstacle_line, obstacles), *self.policy.missed_target_lines(explained)]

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
            excess = estimates.money(self.problem, foresight.excess)
            if foresight.cost.mean > 0:
                excess += f" ({wording.share(foresight.excess.mean / foresight.cost.mean)})"
            line = f"{meaning} Nobody can have that, so its cost is a floor. This policy costs {excess} more"
            is_clear = estimates.is_above(foresight.excess, 0)
            return f"{line}." if is_clear else f"{line}, which is within the noise."
        if self.policy.broken:
            limits = grammar.listing(list(self.policy.broken))
            why = f"it must keep to {limits} in every future, which the policy does not"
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
        cautions = list(self.policy.setting.cautions)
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
