"""Says what demand is assumed past the table's end. It needs no plan, so it is quick to import."""

from jaxmpp.calendars.continuing import periods_in_a_year
from jaxmpp.grammar import counted, listing
from jaxmpp.model import Problem
from jaxmpp.model.derived import without_run_on
from jaxmpp.model.running_on import repeated_year, yearly_growth


def _growth_in_words(problem: Problem, year: int) -> str:
    """Says how much each task's demand is grown, on average over the scenarios."""
    growth = yearly_growth(problem.demand, year).mean(0) - 1
    changes = [
        f"{change:+.1%} for {task}"
        for task, change in zip(problem.tasks, growth, strict=True)
        if round(change, 3)
    ]
    return f", changed as the table's end changed on its year before ({listing(changes)})" if changes else ""


def run_on_account(problem: Problem) -> str | None:
    """Says which periods lie past the table's end, and what their demand is taken to be."""
    if not problem.run_on:
        return None
    table = without_run_on(problem)
    labels = table.period_labels
    year = repeated_year(labels)
    if year:
        demand = f"the demand of a year earlier{_growth_in_words(table, year)}"
    elif periods_in_a_year(labels):
        demand = "the last period's demand, since the table has less than a year"
    else:
        demand = "the last period's demand, since the labels do not show how long a year is"
    return f"The plan runs on for {counted(problem.run_on, 'period')} after {labels[-1]}, with {demand}."
