"""Reduces a rehearsal to the figures and sentences that the terminal and the report show."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp import grammar
from jaxmpp.calendars.placing import in_one_style
from jaxmpp.figures import estimates, wording
from jaxmpp.figures.grid import TextTable
from jaxmpp.model.derived import with_labels, without_run_on
from jaxmpp.model.units import output_units
from jaxmpp.planning.policies import goal_for
from jaxmpp.results.policy import Policy
from jaxmpp.results.rehearsal import FAN, SAMPLED_SCENARIOS, Estimate, Rehearsal, Sums, estimate

_DEMAND_LIMIT = "demand for "  # how `chance_broken` names the demand for a task that must be met


class Setting(NamedTuple):
    """What a command knows about a rehearsal, and the rehearsal itself does not hold."""

    policy: Policy | None = None  # if it was a policy that was rehearsed
    sources: Sequence[str] = ()  # sentences on where the decisions and the futures came from
    cautions: Sequence[str] = ()  # sentences on why the figures may mislead
    forecast: Float[np.ndarray, "period task"] | None = None  # if the futures were drawn around one


def _in_table(rehearsal: Rehearsal) -> Rehearsal:
    """Leaves the run-on out of a rehearsal's figures by period. Its problem and total costs stay whole."""
    problem = rehearsal.problem
    if not problem.run_on:
        return rehearsal
    table = slice(problem.periods - problem.run_on)
    details = rehearsal._details
    shortage = rehearsal.shortage[:, table]
    was_ever_short = np.where((shortage > 0).any((1, 2)), 1.0, 0.0)
    return replace(
        rehearsal,
        period_cost=rehearsal.period_cost[:, table],
        headcount=rehearsal.headcount[:, table],
        shortage=shortage,
        chance_short=rehearsal.chance_short[table],
        chance_short_error=rehearsal.chance_short_error[table],
        chance_broken={limit: chance[table] for limit, chance in rehearsal.chance_broken.items()},
        _details=details._replace(
            chance_ever_short=estimate(was_ever_short, details.scenario[: len(shortage)]),
            chance_short_by_task=details.chance_short_by_task[table],
        ),
    )


class Rehearsed:
    """The figures of one rehearsal. Those by period leave out any run-on, and total costs include it.

    Attributes:
        rehearsal: The rehearsal, as far as it is shown.
        setting: Where it came from.
        details: What the rehearsal holds for reports.
        problem: Its problem, with all dates written in one style.
        table: The same without its run-on.
        futures: The number of futures.
        risk: The chance of being short that a policy was trained to keep to, if there is one.
        limit_risk: The same for the chance of breaking a limit. A plan has none.
    """

    def __init__(
        self, rehearsal: Rehearsal, setting: Setting | None = None, name_months: bool = False
    ) -> None:
        self.rehearsal = _in_table(rehearsal)
        self.setting = setting or Setting()
        self.details = self.rehearsal._details
        labels = in_one_style(rehearsal.problem.period_labels, name_months)
        self.problem = with_labels(rehearsal.problem, labels)
        self.table = without_run_on(self.problem)
        self.futures = len(rehearsal.cost)
        policy = self.setting.policy
        self.risk = None if policy is None else policy.risk
        self.limit_risk = None if policy is None else goal_for(policy.risk).risk

    # Figures.

    @cached_property
    def cost(self) -> Estimate:
        """The mean total cost."""
        return Estimate(self.rehearsal.mean_cost, self.rehearsal.cost_error)

    @cached_property
    def short(self) -> list[Estimate]:
        """The chance of being short in each period."""
        return list(map(Estimate, self.rehearsal.chance_short, self.rehearsal.chance_short_error))

    @property
    def worst_period(self) -> int:
        """The period that is most often short."""
        return int(self.rehearsal.chance_short.argmax())

    @cached_property
    def peak_period(self) -> int | None:
        """The period in which the usual demand needs the most people, or None if all need the same."""
        # The mean of drawn futures would move the peak between two periods that are nearly level.
        forecast = self.setting.forecast
        usual_demand = self.problem.demand[0] if forecast is None else forecast
        people = (usual_demand[: self.table.periods] / output_units(self.problem)).sum(-1)
        return int(people.argmax()) if np.ptp(people) > wording.ROUNDING else None

    def _means(self, values: Float[np.ndarray, "kept figure"]) -> list[Estimate]:
        """Estimates the mean of some figures of the futures whose tables were kept."""
        _, scenario = np.unique(self.details.scenario[: len(values)], return_inverse=True)
        sums = Sums.of_nothing(scenario.max() + 1, figures=values.shape[1])
        sums.add(scenario, values - values[0])  # squares of large sums of money would lose digits
        return list(map(Estimate, values.mean(0), sums.error))

    @cached_property
    def period_costs(self) -> list[Estimate]:
        """The mean cost of each period."""
        return self._means(self.rehearsal.period_cost)

    @cached_property
    def _must_be_met(self) -> Bool[np.ndarray, "period task"]:
        prices = self.table.shortage_cost
        return np.broadcast_to(True if prices is None else np.isinf(prices), self.table.demand[0].shape)

    @cached_property
    def unmet(self) -> list[Estimate]:
        """The chance, in each period, of missing some demand that must be met."""
        if self._must_be_met.all():
            return self.short
        return self._means(1.0 * (self._unmet_people > 0))

    @property
    def unmet_share(self) -> float:
        """The share of all periods of all futures that missed some demand that must be met."""
        return float(np.mean([chance.mean for chance in self.unmet]))

    @cached_property
    def _unmet_people(self) -> Float[np.ndarray, "kept period"]:
        """The demand that must be met and was not, in people's worth."""
        return (self.rehearsal.shortage * self._must_be_met / output_units(self.problem)).sum(-1)

    def unmet_beyond(self, other: "Rehearsed") -> tuple[Estimate, Estimate]:
        """Estimates in how many more periods than another such demand is missed, and by how much more.

        The two must have been lived through the same futures.
        """
        ours = self._unmet_people
        theirs = other._unmet_people
        more_periods = (ours > 0).sum(1) - (theirs > 0).sum(1)
        periods, people = self._means(np.column_stack([more_periods, (ours - theirs).sum(1)]))
        return periods, people

    @cached_property
    def _futures_by_scenario(self) -> np.ndarray:
        """The number of futures of each scenario that has any."""
        return np.unique(self.details.scenario, return_counts=True)[1]

    @property
    def scenarios(self) -> int:
        """The number of scenarios that the futures took."""
        return len(self._futures_by_scenario)

    def with_error(self, chance: float) -> Estimate:
        """Gives a standard error to a chance for which the rehearsal holds none.

        It is exact if every future has a scenario of its own, or if all have the same. Otherwise it is the
        most that the error can be: futures that share a sampled scenario count as one draw.
        """
        draws = float(self.futures)
        if self.scenarios >= SAMPLED_SCENARIOS:
            draws = 1 / ((self._futures_by_scenario / self.futures) ** 2).sum()
        error = np.sqrt(chance * (1 - chance) / (draws - 1)) if draws > 1 else np.nan
        return Estimate(float(chance), float(error))

    @cached_property
    def broken(self) -> dict[str, Float[np.ndarray, " period"]]:
        """The chance of breaking each limit that was ever broken, the likeliest first."""
        by_limit = self.rehearsal.chance_broken.items()
        ever_broken = [(limit, chance) for limit, chance in by_limit if chance.any()]
        return dict(sorted(ever_broken, key=lambda entry: -entry[1].max()))

    @staticmethod
    def is_demand(limit: str) -> bool:
        """Says whether a key of `chance_broken` stands for demand that must be met."""
        return limit.startswith(_DEMAND_LIMIT)

    # Sentences and tables.

    def period(self, index: int) -> str:
        """Names a period so that it can follow "in"."""
        return wording.period(self.problem, index)

    def chance_lines(self, cheapest: "Rehearsed | None" = None) -> list[str]:
        """Gives the chance of being short in the worst period and at the peak, beside a cheaper policy's."""

        def chances(period: int) -> str:
            text = estimates.chance(self.short[period])
            if cheapest:
                text += f", against {estimates.chance(cheapest.short[period])} for the cheapest policy"
            return text

        worst = self.worst_period
        peak = self.peak_period
        is_ever_short = self.short[worst].mean > 0
        if not is_ever_short:
            lines = [f"No period was short in {grammar.counted(self.futures, 'future')}."]
        elif worst == peak:
            where = f"at the peak of demand, in {self.period(worst)}"
            lines = [f"The chance of being short is highest {where}: {chances(worst)}."]
        else:
            lines = [f"The chance of being short is highest in {self.period(worst)}: {chances(worst)}."]
        if is_ever_short and peak not in (None, worst):
            lines.append(f"At the peak of demand, in {self.period(peak)}, it is {chances(peak)}.")

        if cheapest:
            its_worst = cheapest.worst_period
            is_named = is_ever_short and its_worst in (worst, peak)
            if not is_named and cheapest.short[its_worst].mean > 0:
                lines.append(
                    f"The cheapest policy is most often short in {self.period(its_worst)}: "
                    f"{estimates.chance(cheapest.short[its_worst])}, against "
                    f"{estimates.chance(self.short[its_worst])} for this one."
                )
        return lines

    def ever_short_line(self) -> str:
        """Gives the chance of being short at least once."""
        chance = estimates.chance(self.details.chance_ever_short)
        return f"The chance of being short in at least one period is {chance}."

    @property
    def cost_range(self) -> str:
        """The range of the total cost that holds the middle 90% of the futures."""
        low, high = np.quantile(self.rehearsal.cost, (FAN[0], FAN[-1]), method="inverted_cdf")
        return wording.span(low, high, lambda cost: wording.money(self.problem, cost))

    def cost_line(self) -> str:
        """Gives the mean and the range of the total cost, and says what it leaves out."""
        mean = estimates.money(self.problem, self.cost)
        line = f"The mean cost is {mean} in all, and the middle 90% of futures cost {self.cost_range}."
        if self.problem.run_on:
            later = sum(cost[self.table.periods :].sum() for cost in self.details.mean_costs.values())
            line += (
                f" Of the mean, {wording.money(self.problem, self.cost.mean - later)} is for the table's "
                f"periods and {wording.money(self.problem, later)} for the run-on, which no chance counts."
            )
        if self.unmet_share > 0:
            line += " Demand that must be met has no price, so missing it adds nothing to these costs."
        return line

    def periods_above_risk(self) -> list[int]:
        """Lists the periods whose chance of being short is clearly above a policy's risk."""
        risk = self.risk
        if risk is None:
            return []
        return [period for period, chance in enumerate(self.short) if estimates.is_above(chance, risk)]

    def _above_risk_line(self, explained: Sequence[int]) -> str:
        """Names the periods that are clearly above the policy's risk, if any are but those `explained`."""
        above = [period for period in self.periods_above_risk() if period not in explained]
        if self.risk is None or not above:
            return ""
        highest = max(self.short[period] for period in above)
        return (
            f"In {wording.runs(self.problem, above)}, the chance of being short is above the target of "
            f"{wording.share(self.risk)} by more than two standard errors: up to {estimates.chance(highest)}."
        )

    def _limit_line(self, limit: str, explained: Sequence[int]) -> str:
        """Says in which periods a limit is broken more often than a policy's target, if in any."""
        target = self.limit_risk
        if target is None:
            return ""
        chance = self.broken[limit]
        above = np.flatnonzero(chance > target + wording.ROUNDING).tolist()
        # Otherwise the chances that were explained are of any shortage, and this one tells something more.
        is_same_chance = self.risk is None or self._must_be_met.all()
        if self.is_demand(limit) and is_same_chance:
            above = [period for period in above if period not in explained]
        if not above:
            return ""
        highest = self.with_error(chance[above].max())
        verb = "missed" if self.is_demand(limit) else "broken"
        line = (
            f"In {wording.runs(self.problem, above)}, {limit} is {verb} more often than the target of "
            f"{wording.share(target)}: up to {estimates.chance(highest)}"
        )
        return f"{line}." if estimates.is_above(highest, target) else f"{line}, which is within the noise."

    def missed_target_lines(self, explained: Sequence[int] = ()) -> list[str]:
        """Says where a chance is above a policy's target. The `explained` periods are known to be short."""
        lines = [self._above_risk_line(explained)]
        lines += [self._limit_line(limit, explained) for limit in self.broken]
        return [line for line in lines if line]

    def by_period(self, columns: "dict[str, Rehearsed] | None" = None) -> TextTable:
        """Tabulates each period's mean cost, after its chance of being short in each of the `columns`."""
        columns = columns or {"chance short": self}
        chances = [map(estimates.chance, rehearsed.short) for rehearsed in columns.values()]
        costs = estimates.column(self.period_costs)
        head = ["Period", *columns, wording.in_currency(self.problem, "mean cost")]
        return TextTable(head, list(zip(self.table.period_labels, *chances, costs, strict=True)))

    def by_task(self) -> TextTable:
        """Tabulates the worst period of each task that is ever short, the most often short first."""
        chance = self.details.chance_short_by_task
        rows = []
        for task in np.argsort(-chance.max(0), kind="stable"):
            period = chance[:, task].argmax()
            if chance[period, task] > 0:
                shortages = self.rehearsal.shortage[:, period, [task]]
                (shortage,) = estimates.column(self._means(shortages))
                if len(shortages) == self.futures:
                    (highest,) = self._means(1.0 * (shortages > 0))
                else:
                    highest = self.with_error(chance[period, task])
                label = self.problem.period_labels[period]
                rows.append([wording.task(self.problem, task), label, estimates.chance(highest), shortage])
        return TextTable(["Task", "worst period", "chance short", "mean shortage then"], rows)

    def by_limit(self) -> TextTable:
        """Tabulates the worst period of each limit that is ever broken."""
        labels = self.problem.period_labels
        rows = [
            [limit, labels[chance.argmax()], estimates.chance(self.with_error(chance.max()))]
            for limit, chance in self.broken.items()
        ]
        return TextTable(["Limit", "worst period", "chance broken"], rows)

    def never_broken_line(self, full: bool) -> str:
        """Names the limits that no future broke, if there are any."""
        kept = [limit for limit in self.rehearsal.chance_broken if limit not in self.broken]
        if not kept:
            return ""
        names = grammar.listing(kept, len(kept)) if full else grammar.listing(kept)
        return f"Never broken in {grammar.counted(self.futures, 'future')}: {names}."

    def futures_line(self) -> str:
        """Counts the futures and their scenarios."""
        return (
            f"Rehearsed {grammar.counted(self.futures, 'future')} on "
            f"{grammar.counted(self.scenarios, 'scenario')} of demand, with whole people who leave by chance."
        )

    def error_lines(self) -> list[str]:
        """Says what the standard errors cover, and which figures come from the first futures only."""
        if self.futures == 1:
            return ["One future gives no standard errors; ask for more futures."]
        lines = ["A figure after ± is one standard error."]
        is_shared = 1 < self.scenarios < self.futures
        if is_shared and self.scenarios < SAMPLED_SCENARIOS:
            lines.append(
                f"The errors count luck alone, and take these {self.scenarios} scenarios as all that demand "
                "can do."
            )
        elif is_shared:
            lines.append("Futures that share a scenario are alike, and the errors allow for that.")
        kept = len(self.rehearsal.period_cost)
        if is_shared and (self.broken or kept < self.futures):
            subject = "limit" if kept == self.futures else "task or limit"
            lines.append(f"For the chance of a single {subject}, the error is an upper bound.")
        if kept < self.futures:
            lines.append(
                f"The fans, each period's cost and the mean shortages come from the first {kept:,} futures "
                "only; the chances and the total cost count them all."
            )
            if self.problem.run_on:
                lines.append("The chance of being short at least once comes from those first futures too.")
        return lines

    def method_lines(self) -> list[str]:
        """Says how the figures were measured."""
        highs = highs_line(self.rehearsal.highs_solves)
        return [*self.setting.sources, self.futures_line(), *self.error_lines(), highs]


def highs_line(solves: int) -> str:
    """Says what HiGHS did in rehearsing."""
    if not solves:
        return "Rehearsing did not need HiGHS."
    return f"In rehearsing, HiGHS solved {grammar.counted(solves, 'small program')} in whole numbers."
