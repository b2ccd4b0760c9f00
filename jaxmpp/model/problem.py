"""`Problem`: a workforce, its costs and limits, and the demand that it must cover."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxmpp.errors import InputError
from jaxmpp.model import precedence
from jaxmpp.model.arrays import Values, namespace
from jaxmpp.model.checks import check_numbers, check_replacements
from jaxmpp.model.fixed import check_fixed, notice_last_period
from jaxmpp.model.keys import FIXED, KEYS, LOSSES, SERIES, check_size
from jaxmpp.model.labels import ScenarioNames, default_names, names_among, numbered_periods, spelt_out
from jaxmpp.model.layout import Layout
from jaxmpp.model.precedence import INHERITING, ChangesMade, Column, Columns, Overrides, slot_of
from jaxmpp.model.running_on import Table, series_run_on, table_run_on
from jaxmpp.model.shapes import as_ensemble, as_labels, as_leaf, common_scenario_count, over_periods
from jaxmpp.model.tables.dated import Dated
from jaxmpp.model.tables.headings import Slot
from jaxmpp.model.tables.leaves import read_leaves, read_task_demand
from jaxmpp.model.tables.sections import Tables, checked_sections
from jaxmpp.model.tables.slips import check_slips, notice_lasting_decisions
from jaxmpp.model.tables.structure import read_layout, read_units
from jaxmpp.model.tables.values import text, whole_number
from jaxmpp.model.transfers import check_shares
from jaxmpp.model.whole_people import shared_if_fractional


class Problem(eqx.Module):
    """A planning problem: a workforce, its costs and limits, and the demand that it must cover.

    It is built from the same tables as a problem file, given as dictionaries, and `jaxmpp.load` builds one
    from such a file. The page on the problem file gives the meaning and the unit of every key.

    A problem is an immutable Equinox module, and its methods return changed copies. Every number is a leaf of
    the tree, so it can be traced and differentiated, and changing it seldom compiles anything again. Leaves
    are float64 NumPy arrays until JAX traces them.

    The shapes below name their axes. `layout` says what a skill, a stage, a phase, a duty, a term and a
    transfer are, and the axis `class` has the courses that set a `class_size`. Three things hold for all the
    numbers:

    - An infinite limit is no limit. An infinite cost of shortage, stock or backlog rules that out.
    - A leaf marked "or None" is None unless the problem uses it.
    - A leaf with periods may have scenarios as a leading axis, and then has as many as the demand.

    Args:
        tasks: The keys of each task by its name, as in `[tasks.NAME]`, or just a list of names.
        workers: The keys of each worker type by its name, as in `[workers.NAME]`.
        training: The keys of each course by its name, as in `[training.NAME]`.
        rules: The keys of each rule by its name, as in `[rules.NAME]`.
        demand: An array of shape (period, task) or (scenario, period, task). It replaces the tasks' own
            `demand` lists. With neither, the problem has no scenarios until it is given a demand.
        assignment: "whole" if each person does one task in a period, or "shared" if time can be divided.
            The default is whole, unless a key such as `attrition` brings fractions of people.
        budget: The most that a period may cost, as a number, a list by period, or values by date.
        run_on: The number of periods to plan past the end of the demand, so that the plan is not run down
            toward that end. Their demand is that of a year earlier, with the growth that the table's end
            shows, or else the last period's. Lists hold their last value.
        name: A title for reports.
        period_labels: A label for each period, such as "2027-04". Values by date are set against them.
            The default is "0", "1" and so on.
        scenario_names: A name for each scenario. The default is "base" for one, and "s0", "s1" and so on
            for several.
        currency: A word or sign for money in reports, such as "EUR".

    Attributes:
        demand: (scenario, period, task). What each task needs, in people or in units of output.
        initial: (worker). The headcount in period 0, without trainees.
        wage: (period, worker). The pay of one person for the period.
        hire_cost: (period, worker). The cost of one hire.
        dismiss_cost: (period, worker). The cost of one dismissal.
        overtime_cost: (period, worker). The cost of one person's worth of overtime.
        max_hire: (period, worker). The most hires.
        max_dismiss: (period, worker). The most dismissals.
        fixed_hire: (period, worker). The hires that are already decided, and infinity where they are free.
        fixed_dismiss: (period, worker). The same for dismissals.
        max_assign: (period, skill). The most people of a type on a task.
        course_cost: (period, course). The cost of one start, from a course's key `cost`.
        max_start: (period, course). The most starts.
        fixed_start: (period, course). The starts that are already decided, and infinity where they are free.
        trainee_wage: (period, course). A trainee's pay, from a course's key `wage`. It counts only for
            courses that set that key or have no `from`. The others pay the wage of their `from`.
        in_progress: (stage). The trainees in period 0: each course's periods in turn, newest trainees first.
        output: (skill), or None. One person's output in a period. None means 1 for every skill.
        trainee_output: (duty), or None. One trainee's output in a period: for each course in turn, its own
            outputs and then those of its `stages`.
        attrition: (period, worker), or None. The share of the headcount that is gone in the next period.
        moves_to: (period, transfer), or None. The share of the headcount that is of another type in the next
            period: each worker type's entries in turn.
        leavers: (period, worker), or None. The known departures at the end of the period.
        min_headcount: (period, worker), or None. The least headcount, from period 1 on.
        max_headcount: (period, worker), or None. The greatest headcount, from period 1 on.
        max_dismiss_share: (period, worker), or None. The most dismissals, as a share of the headcount.
        max_overtime: (period, worker), or None. The most overtime, as a share of the headcount.
        max_start_share: (period, course), or None. The most starts, as a share of the headcount of `from`.
        shortage_cost: (period, task), or None. The cost of a unit of demand that is not covered.
        budget: (period, 1), or None. The most that a period may cost, without shortage, stock and backlog.
        availability: (period, worker), or None. A factor on the type's output.
        stage_wage: (period, phase), or None. A trainee's pay. It counts only for those entries of `stages`
            that set `wage`.
        stage_attrition: (phase), or None. The share of trainees lost after each period. It counts only for
            those entries of `stages` that set `attrition`.
        course_attrition: (course), or None. The share of trainees lost after each period, from a course's
            key `attrition`.
        pass_rate: (course), or None. The share of those who finish that joins the type `to`.
        class_size: (class), or None. The seats in a class.
        min_class_size: (class), or None. The fewest starts for each class that is run.
        class_cost: (period, class), or None. The cost of one class.
        backlog_cost: (period, task), or None. The cost of a unit of backlog at the end of the period.
        max_backlog: (period, task), or None. The greatest backlog at the end of the period.
        initial_backlog: (task), or None. The backlog before period 0.
        stock_cost: (period, task), or None. The cost of a unit of stock at the end of the period.
        min_stock: (period, task), or None. The least stock at the end of the period.
        max_stock: (period, task), or None. The greatest stock at the end of the period.
        initial_stock: (task), or None. The stock before period 0.
        rule_weights: (term), or None. Each rule's weights in turn, in the order `headcount`, `hire`,
            `dismiss`, `overtime`, `train`, `trainees`.
        at_least: (period, rule), or None. The lower limit on a rule's weighted sum.
        at_most: (period, rule), or None. The upper limit on a rule's weighted sum.
        layout: The names and links, which label the axes.
        run_on: How many of the last periods lie past the end of the demand that was given. Every array
            with periods includes them, and so do `periods` and `period_labels`.
        name: The title.
        currency: The word or sign for money in reports.
        units: For each task, the word for its unit in reports, or "".

    Raises:
        InputError: If a key or a name is unknown, a number is out of range, or the shapes do not agree.

    Examples:
        >>> problem = jaxmpp.Problem(
        ...     tasks=["desk"],
        ...     workers={"clerk": {"tasks": ["desk"], "initial": 2, "wage": 3000, "hire_cost": 4000}},
        ...     demand=[[2], [3], [5], [4]],
        ... )
        >>> problem.demand.shape
        (1, 4, 1)
    """

    demand: Float[Values, "scenario period task"]
    initial: Float[Values, " worker"]
    wage: Float[Values, "period worker"]
    hire_cost: Float[Values, "period worker"]
    dismiss_cost: Float[Values, "period worker"]
    overtime_cost: Float[Values, "period worker"]
    max_hire: Float[Values, "period worker"]
    max_dismiss: Float[Values, "period worker"]
    fixed_hire: Float[Values, "period worker"]
    fixed_dismiss: Float[Values, "period worker"]
    max_assign: Float[Values, "period skill"]
    course_cost: Float[Values, "period course"]
    max_start: Float[Values, "period course"]
    fixed_start: Float[Values, "period course"]
    trainee_wage: Float[Values, "period course"]
    in_progress: Float[Values, " stage"]
    output: Float[Values, " skill"] | None
    trainee_output: Float[Values, " duty"] | None
    attrition: Float[Values, "period worker"] | None
    moves_to: Float[Values, "period transfer"] | None
    leavers: Float[Values, "period worker"] | None
    min_headcount: Float[Values, "period worker"] | None
    max_headcount: Float[Values, "period worker"] | None
    max_dismiss_share: Float[Values, "period worker"] | None
    max_overtime: Float[Values, "period worker"] | None
    max_start_share: Float[Values, "period course"] | None
    shortage_cost: Float[Values, "period task"] | None
    budget: Float[Values, "period 1"] | None
    availability: Float[Values, "period worker"] | None
    stage_wage: Float[Values, "period phase"] | None
    stage_attrition: Float[Values, " phase"] | None
    course_attrition: Float[Values, " course"] | None
    pass_rate: Float[Values, " course"] | None
    class_size: Float[Values, " class"] | None
    min_class_size: Float[Values, " class"] | None
    class_cost: Float[Values, "period class"] | None
    backlog_cost: Float[Values, "period task"] | None
    max_backlog: Float[Values, "period task"] | None
    initial_backlog: Float[Values, " task"] | None
    stock_cost: Float[Values, "period task"] | None
    min_stock: Float[Values, "period task"] | None
    max_stock: Float[Values, "period task"] | None
    initial_stock: Float[Values, " task"] | None
    rule_weights: Float[Values, " term"] | None
    at_least: Float[Values, "period rule"] | None
    at_most: Float[Values, "period rule"] | None
    layout: Layout = eqx.field(static=True)
    run_on: int = eqx.field(static=True)
    name: str = eqx.field(static=True)
    currency: str = eqx.field(static=True)
    units: tuple[str, ...] = eqx.field(static=True)
    # What a copy with another demand or other numbers must know of how the problem was built.
    _dated: tuple[Dated, ...] = eqx.field(static=True, repr=False)
    _changes_made: ChangesMade = eqx.field(static=True, repr=False)
    _assignment_stated: bool = eqx.field(static=True, repr=False)
    _period_labels: tuple[str, ...] | None = eqx.field(static=True, repr=False)
    _scenario_names: ScenarioNames | None = eqx.field(static=True, repr=False)

    def __init__(
        self,
        *,
        tasks: Sequence[str] | Tables,
        workers: Tables,
        training: Tables | None = None,
        rules: Tables | None = None,
        demand: ArrayLike | Overrides | None = None,
        assignment: str | None = None,
        budget: ArrayLike | Mapping[Any, ArrayLike] | None = None,
        run_on: int = 0,
        name: str = "",
        period_labels: Sequence[object] | None = None,
        scenario_names: Sequence[object] | None = None,
        currency: str = "",
    ) -> None:
        overrides = demand if isinstance(demand, Overrides) else Overrides(demand, columns={}, changes=())

        # The names and links.
        sections = checked_sections(tasks, workers, training, rules)
        self.run_on = whole_number("run_on", run_on, "periods")
        self.name = text("name", name)
        self.currency = text("currency", currency)
        self.units = read_units(sections["task"])
        self.layout = read_layout(sections, assignment)
        self._assignment_stated = assignment is not None
        self._changes_made = ChangesMade(overrides.changes)

        # The demand, which sets the horizon, and the numbers that the keys give directly.
        stated_demand = read_task_demand(sections["task"]) if overrides.demand is None else overrides.demand
        if stated_demand is None:
            ensemble = None
            periods = len(period_labels) if period_labels is not None and len(period_labels) else None
        else:
            ensemble = as_ensemble(stated_demand, self.tasks)
            periods = ensemble.shape[1]
        leaves, dated_tables = read_leaves(self.layout, sections, budget, periods)
        dated_tables = precedence.with_changes_marked(self.layout, dated_tables, overrides.changes)
        periods = leaves["wage"].shape[-2]
        table = Table(
            demand=np.zeros((0, periods, len(self.tasks))) if ensemble is None else ensemble,
            columns=overrides.columns,
            labels=as_labels("period_labels", period_labels, periods),
        )

        # The periods past the table's end.
        table = table_run_on(table, self.run_on)
        leaves |= {
            leaf: series_run_on(leaf, leaves[leaf], self.run_on, -2) for leaf in leaves if leaf in SERIES
        }
        for leaf in KEYS:
            setattr(self, leaf, leaves.get(leaf))
        self._dated = tuple(dated._replace(run_on=self.run_on) for dated in dated_tables)
        self.demand = table.demand
        self._period_labels = table.labels
        self._scenario_names = as_labels("scenario_names", scenario_names, len(self.demand))

        # The numbers that come from the demand table's columns, and those that are given by date.
        columns = precedence.standing_columns(
            self.layout,
            leaves,
            self._dated,
            table.columns,
            overrides.changes,
            self.period_labels,
            self.run_on,
        )
        for field, value in self._fields_with(columns, self._dated).items():
            setattr(self, field, value)

        self.validate()
        self.layout = self._fitting_layout()
        if self._has_periods:
            for dated in self._dated:
                precedence.notice_doubtful_dates(self.layout, dated, self.period_labels)
            notice_last_period(self.layout, leaves_of(self), self.period_labels)
            notice_lasting_decisions(self.layout, leaves_of(self), self._dated, self.period_labels)
        filled_slots = [*columns, *map(slot_of, self._dated)]
        check_slips(sections, precedence.values_by_place(self.layout, leaves_of(self), filled_slots))

    @property
    def tasks(self) -> tuple[str, ...]:
        """The names of the tasks."""
        return self.layout.tasks

    @property
    def workers(self) -> tuple[str, ...]:
        """The names of the worker types."""
        return self.layout.workers

    @property
    def courses(self) -> tuple[str, ...]:
        """The names of the courses."""
        return self.layout.courses

    @property
    def periods(self) -> int:
        """The number of periods, T + 1."""
        return self.wage.shape[-2]

    @property
    def size(self) -> int:
        """A measure of the problem's size: about how many numbers describe one scenario's trajectory."""
        layout = self.layout
        by_worker = 4 * len(layout.workers)  # hires, dismissals, headcount and overtime
        others = len(layout.skills) + len(layout.stages) + len(layout.courses) + len(layout.rules)
        return self.periods * (by_worker + others)

    @property
    def period_labels(self) -> tuple[str, ...]:
        """The label of each period."""
        return self._period_labels or numbered_periods(self.periods)

    @property
    def scenario_names(self) -> tuple[str, ...]:
        """The name of each scenario."""
        return spelt_out(self._names)

    def replace(self, **leaves: ArrayLike | None) -> Self:
        """Returns a copy with other numbers.

        Assignment stays whole or shared as it was, unless it was whole by default and the new numbers leave
        a fraction of a person.

        Args:
            **leaves: New values, under the names of the attributes. Each is broadcast to its attribute's
                shape. None removes an optional one, and frees all the decisions of a `fixed_` one. Any other
                attribute with periods may be given as (scenario, period, entity); a single demand then
                serves all those scenarios.

        Returns:
            The changed copy.

        Raises:
            InputError: If a name is unknown, a number is out of range, the shapes or the numbers of
                scenarios do not agree, or the problem cannot do without what is removed.

        Examples:
            >>> dearer = problem.replace(wage=1.1 * problem.wage)
            >>> rates = np.random.default_rng(0).uniform(0.01, 0.05, (100, 1, 1))
            >>> doubtful = problem.replace(attrition=rates)  # 100 scenarios
        """
        layout = self.layout
        demand = leaves.pop("demand", None)
        leaves |= {leaf: np.inf for leaf in FIXED.values() if leaf in leaves and leaves[leaf] is None}
        check_replacements(layout, leaves_of(self), leaves)

        # A wage that is inherited up to some date must follow the wage that it is inherited from.
        heirs: list[Dated] = []
        if leaves.keys() & {"wage", *INHERITING}:
            heirs = self._still_in_place(
                [dated for dated in self._dated if dated.leaf in INHERITING and dated.leaf not in leaves]
            )

        # What is about to be replaced must not hold a new demand to its own scenarios and periods.
        problem = self._with({leaf: getattr(self, leaf)[0] for leaf in varied(self) if leaf in leaves})
        problem = problem._with(precedence.cleared(layout, leaves_of(problem), map(slot_of, heirs)))
        if demand is not None:
            problem = problem.with_demand(demand)

        new_leaves = {
            leaf: None if values is None else as_leaf(leaf, values, layout, problem.periods)
            for leaf, values in leaves.items()
        }
        problem = problem._with(new_leaves)._with_matching_scenarios()
        if heirs and problem._has_periods:
            placed = precedence.with_dates_placed(layout, leaves_of(problem), heirs, problem.period_labels)
            problem = problem._with(placed)
        problem = problem._with({"_dated": tuple(dict.fromkeys([*problem._dated, *heirs]))})

        problem.validate()
        _check_opening_work(problem)
        return problem._with({"layout": problem._fitting_layout()})

    def with_demand(
        self,
        demand: ArrayLike,
        *,
        period_labels: Sequence[object] | None = None,
        scenario_names: Sequence[object] | None = None,
    ) -> Self:
        """Returns a copy with another demand.

        Values that were given by date follow the new labels. The number of periods may change, as long as
        nothing else varies over time.

        With `run_on`, the demand is continued for so many periods. But one that has the problem's own
        periods, as scenarios drawn around `problem.demand` do, is taken to include them already.

        Args:
            demand: An array of shape (period, task) or (scenario, period, task).
            period_labels: A label for each period. By default the labels stay if the number of periods
                does, and otherwise the periods are numbered from 0.
            scenario_names: A name for each scenario. The default is as for a new problem.

        Returns:
            The changed copy.

        Raises:
            InputError: If the demand has the wrong shape or is out of range, or if its periods or
                scenarios do not agree with those of another number.
        """
        return self._with_table(demand, {}, period_labels, scenario_names)

    def window(self, start: int, stop: int) -> Self:
        """Returns a copy with only some of the periods.

        The initial workforce, stock and backlog are left as they are.

        Args:
            start: The first period to keep.
            stop: The period after the last one to keep.

        Returns:
            A copy in which the demand, the labels and every number with periods are cut to that range.
        """
        series = {leaf: values[..., start:stop, :] for leaf, values in series_of(self).items()}
        labels = self.period_labels[start:stop]
        kept = range(self.periods)[start:stop]
        run_on = sum(period >= self.periods - self.run_on for period in kept[1:])
        cut = {"demand": self.demand[:, start:stop], "_period_labels": labels, "run_on": run_on}
        dated = tuple(table._replace(run_on=run_on) for table in self._dated)
        return self._with(series | cut | {"_dated": dated})

    def subset(self, scenarios: slice | np.ndarray) -> Self:
        """Returns a copy with only some of the scenarios.

        Args:
            scenarios: A slice, an array of indices, or a Boolean mask of shape (scenario).

        Returns:
            A copy in which those scenarios keep their names, their demand and any numbers of their own.
        """
        names = names_among(self._names, scenarios)
        chosen = {leaf: getattr(self, leaf)[scenarios] for leaf in ("demand", *varied(self))}
        return self._with(chosen | {"_scenario_names": names})

    def validate(self) -> Self:
        """Checks the problem's size, and the shape and range of each number.

        Building a problem, `replace` and `with_demand` all do this. Call it after changing a problem in
        another way, such as with `equinox.tree_at`. Numbers that are being traced are not checked for range.

        Returns:
            The problem itself.

        Raises:
            InputError: If the problem is too large, or a number has the wrong shape or is out of range.
        """
        check_size("periods", self.periods)
        check_size("decisions in one scenario", self.size)
        check_numbers(leaves_of(self), self.layout, self.demand, self._describe_period)
        check_shares(self.layout, leaves_of(self), self._describe_period)
        check_fixed(self.layout, leaves_of(self), self.period_labels)
        return self

    @property
    def _names(self) -> ScenarioNames:
        return self._scenario_names or default_names(len(self.demand))

    @property
    def _has_periods(self) -> bool:
        """Whether a demand or labels have settled the periods, so that dates can be placed among them."""
        return bool(len(self.demand) or self._period_labels)

    def _describe_period(self, index: Sequence[int]) -> str:
        """Words the index (period) or (scenario, period) for a message."""
        period = f"period {self.period_labels[index[-1]]}"
        if len(index) == 1:
            return period
        names = self.scenario_names  # there are none while the problem has no demand
        return f"scenario {names[index[0]] if names else index[0]}, {period}"

    def _with(self, changes: Mapping[str, object]) -> Self:
        """Returns a copy with some fields replaced, and checks nothing."""
        # Equinox would take a `copy.copy` for a module that is still being built, and never let it be freed.
        problem = object.__new__(type(self))
        for field, value in {**vars(self), **changes}.items():
            object.__setattr__(problem, field, value)
        return problem

    def _with_table(
        self,
        demand: ArrayLike,
        columns: Columns,
        period_labels: Sequence[object] | None,
        scenario_names: Sequence[object] | None,
    ) -> Self:
        """Returns a copy with a table's demand, and with the other numbers that its columns give."""
        ensemble, columns, labels = self._whole_table(as_ensemble(demand, self.tasks), columns, period_labels)
        scenarios, periods, _ = ensemble.shape
        names = as_labels("scenario_names", scenario_names, scenarios)
        table = {"demand": ensemble, "_period_labels": labels, "_scenario_names": names}
        same_periods = self._has_periods and periods == self.periods and labels == self._period_labels
        if same_periods and not columns:
            return self._with(table)._with_matching_scenarios().validate()

        # Empty what the columns and the dates will fill, fit the rest to the new periods, and then fill it.
        leaves = leaves_of(self)
        dated = self._still_in_place(self._dated)
        new_labels = labels or numbered_periods(periods)
        standing = precedence.standing_columns(
            self.layout, leaves, dated, columns, self._changes_made.changes, new_labels, self.run_on
        )
        kept = precedence.cleared(self.layout, leaves, [*standing, *map(slot_of, dated)])
        resized = {leaf: over_periods(leaf, kept[leaf], periods) for leaf in kept if leaf in SERIES}
        problem = self._with(resized | table)._with_matching_scenarios()
        problem = problem._with(problem._fields_with(standing, dated)).validate()
        return problem._with({"layout": problem._fitting_layout()}) if standing or dated else problem

    def _whole_table(self, demand: Values, columns: Columns, period_labels: Sequence[object] | None) -> Table:
        """Labels a new table's periods, and runs it on unless it already has the periods past its end."""
        periods = demand.shape[1]
        labels = as_labels("period_labels", period_labels, periods)
        has_own_periods = periods == self.periods and labels in (None, self.period_labels)
        if has_own_periods and (self._has_periods or not self.run_on):
            return Table(demand, columns, labels or self._period_labels)
        if labels is None and self._period_labels and periods == self.periods - self.run_on:
            labels = self._period_labels[:periods]
        return table_run_on(Table(demand, columns, labels), self.run_on)

    def _fields_with(self, columns: Mapping[Slot, Column], dated: Sequence[Dated]) -> dict[str, object]:
        """Returns the fields with the columns in place, and with the dates that no column replaces."""
        layout = self.layout
        for slot in columns:
            layout = precedence.layout_stating(layout, slot, self._assignment_stated)
        leaves = precedence.with_columns(layout, leaves_of(self), columns)
        dated = tuple(table for table in dated if slot_of(table) not in columns)
        if self._has_periods:
            leaves = precedence.with_dates_placed(layout, leaves, dated, self.period_labels)
        return {**leaves, "layout": layout, "_dated": dated}

    def _with_matching_scenarios(self) -> Self:
        """Returns a copy in which a single demand is repeated for each scenario that other numbers have."""
        counts = {leaf: len(getattr(self, leaf)) for leaf in varied(self)}
        scenarios = common_scenario_count(len(self.demand), counts)
        if len(self.demand) != 1 or scenarios == 1:
            return self
        demand = namespace(self.demand).broadcast_to(self.demand, (scenarios, *self.demand.shape[1:]))
        return self._with({"demand": demand, "_scenario_names": None})

    def _still_in_place(self, dated: Sequence[Dated]) -> list[Dated]:
        """Returns those tables of values by date that have not been replaced since the problem was built."""
        labels = self.period_labels if self._has_periods else None
        leaves = leaves_of(self)
        return [table for table in dated if precedence.is_in_place(self.layout, leaves, table, labels)]

    def _fitting_layout(self) -> Layout:
        """Returns the layout with the assignment that the numbers call for, unless the planner chose one."""
        return self.layout if self._assignment_stated else shared_if_fractional(self.layout, leaves_of(self))


def leaves_of(problem: Problem) -> dict[str, Values]:
    """Returns the leaves that a problem uses, by name and without the demand."""
    return {leaf: getattr(problem, leaf) for leaf in KEYS if getattr(problem, leaf) is not None}


def series_of(problem: Problem) -> dict[str, Values]:
    """Returns those of its leaves that have periods."""
    return {leaf: getattr(problem, leaf) for leaf in SERIES if getattr(problem, leaf) is not None}


def varied(problem: Problem) -> tuple[str, ...]:
    """Returns the names of the leaves, other than the demand, that have scenarios as a leading axis."""
    return tuple(leaf for leaf, values in series_of(problem).items() if values.ndim == 3)


def loses_trainees(problem: Problem) -> bool:
    """Returns whether some who start a course may not reach its end, or may fail."""
    return any(getattr(problem, leaf) is not None for leaf in LOSSES)


def carries_work(problem: Problem) -> bool:
    """Returns whether work can pass from one period to another, as stock or as backlog."""
    return problem.stock_cost is not None or problem.backlog_cost is not None


def _check_opening_work(problem: Problem) -> None:
    for leaf in ("initial_stock", "initial_backlog"):
        if getattr(problem, leaf) is not None and not carries_work(problem):
            raise InputError(f"{leaf}: needs a stock_cost or a backlog_cost; give one, or set it to None.")
