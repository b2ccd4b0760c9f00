"""Loads the result that `advance` goes on from. If it does not fit the problem, finds the flag that helps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from jaxmpp.cli import loading
from jaxmpp.cli.options import WhatIf
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, notice, quietly
from jaxmpp.grammar import listing
from jaxmpp.io.opening import misfit
from jaxmpp.io.problem_file import Loaded, variants_in
from jaxmpp.io.results.audit import audit, with_scenarios_as_stored
from jaxmpp.io.results.saving import read_result
from jaxmpp.io.results.stored import Stored, restore_solution
from jaxmpp.io.variants import BASE, as_changes
from jaxmpp.model import Problem
from jaxmpp.model.verify import with_least_shortage

_NAME_THE_TABLE = "If it was solved with --demand TABLE, name that table with --made-for TABLE."
# The keys of a worker type that one would change to say that more people, or fewer, have left.
_HEADCOUNT_KEYS = ("initial", "leavers", "attrition", "moves_to")
_SHORTAGE_ROUNDING = 1e-3  # of the highest demand; a solver may leave this much needless shortage


@dataclass(frozen=True)
class SolvedWith:
    """What the command line says about a result, and about the problem that it was solved for."""

    problem_file: Path
    result_file: Path
    made_for: Path | None
    forecast: Path | None  # the new demand table
    table: TableOptions
    what_if: WhatIf

    def load_problem(self) -> Loaded:
        # The table options describe the new forecast if there is one, and else the table that was solved.
        table = TableOptions() if self.forecast else self.table
        return loading.load(
            self.problem_file, self.made_for, table, self.what_if, demand_flag="--made-for", weighted=True
        )

    def load_result(self, problem: Problem, periods: int) -> Stored:
        """Reads the result, and refuses it unless its first periods follow from the problem."""
        try:
            with quietly():  # other periods get an error below, in place of the usual notice
                stored = read_result(self.result_file, problem, self.what_if.variant)
        except InputError as error:
            fix = self._fix_that_works(periods)
            if not fix and "demand table?" in str(error) and not self.made_for:
                fix = _NAME_THE_TABLE
            raise InputError(f"{error} {fix}".strip()) from None
        if fault := misfit(problem, stored, periods):
            fix = self._fix_that_works(periods) or self._likely_fixes(fault.is_in_table)
            raise InputError(f"{self.result_file}: {fault.text}. {fix}")
        if not (self.forecast or self.made_for or self.what_if.set or _holds(stored, problem)):
            notice(
                f"{self.result_file}: was solved for other demand or costs than those of "
                f"{self.problem_file}, which the next problem keeps. {_NAME_THE_TABLE}"
            )
        return stored

    def _fits(self, periods: int) -> bool:
        try:
            with quietly():
                problem = self.load_problem().problem
                stored = read_result(self.result_file, problem, self.what_if.variant)
        except InputError:
            return False
        return periods < problem.periods and misfit(problem, stored, periods) is None

    def _other_readings(self) -> Iterator[tuple["SolvedWith", str]]:
        """Yields what the user may have meant, each with the advice to give if the result then fits."""
        settings = self.what_if.set or []
        for suspects in [*([setting] for setting in settings), settings] if settings else []:
            others = [setting for setting in settings if setting not in suspects]
            yield replace(self, what_if=replace(self.what_if, set=others)), _in_place_of(suspects)
        if self.forecast and not self.made_for:
            advice = (
                f"It fits {self.forecast}, so give that as --made-for; here --demand is only for a new "
                "forecast."
            )
            yield replace(self, made_for=self.forecast, forecast=None), advice
        if self.made_for:
            yield replace(self, made_for=None), "It fits the problem's own demand; leave out --made-for."
        advice = "It was solved without run_on; solve again, or give --set run_on=0."
        yield replace(self, what_if=replace(self.what_if, set=[*settings, "run_on=0"])), advice
        for name in [BASE, *variants_in(self.problem_file)]:
            if name != (self.what_if.variant or BASE):
                change = "leave out --variant" if name == BASE else f"give --variant {name!r}"
                advice = f"It fits the variant {name}; {change}."
                yield replace(self, what_if=replace(self.what_if, variant=name)), advice

    def _fix_that_works(self, periods: int) -> str:
        """Returns advice that has been tried and makes the result fit, or nothing if none does."""
        return next((advice for reading, advice in self._other_readings() if reading._fits(periods)), "")

    def _likely_fixes(self, is_in_table: bool) -> str:
        """Advises on a result that needs a table or a change of which the command line gives no hint."""
        table = "Give --made-for the table that it was solved for." if self.made_for else _NAME_THE_TABLE
        if is_in_table:
            return f"{table} Otherwise solve this problem, and go on from that result."
        return (
            f"{table} Repeat any --set that it was solved with. If {self.problem_file} has been edited "
            "since, undo that or solve again; --actual TYPE=N gives the people really in post."
        )


def _holds(stored: Stored, problem: Problem) -> bool:
    """Tells whether a result is valid for the problem and its demand, at the cost that it states."""
    if len(stored.names) != len(problem.demand):
        return False
    problem = with_scenarios_as_stored(problem, stored, fix="")
    if next(audit(stored, problem), None):
        return False
    # A plan for higher demand is valid too, but then has more shortage than it needs.
    plans = restore_solution(stored, problem).plan
    needless = plans.shortage - with_least_shortage(problem, plans, problem.demand).shortage
    return not (needless > _SHORTAGE_ROUNDING * problem.demand.max()).any()


def _in_place_of(settings: list[str]) -> str:
    """Says what to do in place of some --set flags that would change the periods that have passed."""
    changes = as_changes(WhatIf(set=settings).settings())
    keys = listing([change.key for change in changes])
    opening = f"It was solved without --set {keys}, and its past periods cannot be changed."
    for change in changes:
        section, name, key = (*change.path, "", "")[:3]
        if section == "workers" and key in _HEADCOUNT_KEYS:
            actual = f"{name}=N" if name.isidentifier() else f'"{name}=N"'
            advice = f"{opening} To say how many are in post now, give --actual {actual} in its place."
            if key == "initial":
                return advice
            return f"{advice} To change only the time ahead, edit the new problem file."
    return f"{opening} Leave it out, and make the change in the new problem file."
