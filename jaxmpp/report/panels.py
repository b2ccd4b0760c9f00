"""Says what each chart shows, as plain data. `drawing` turns that into Matplotlib."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from jaxmpp import grammar
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest, Spread
from jaxmpp.figures.wording import COST_KINDS, NEGLIGIBLE
from jaxmpp.model import rules
from jaxmpp.model.plan import CARRIED, carriers
from jaxmpp.model.units import output_units
from jaxmpp.report.colours import AMBER, BLUE, COST_COLOURS, GREY, INK, PALE_BLUE, RED, TEAL

MOST_PANELS = 60  # in one plot, or in one section of the report
_OVERVIEW_TASKS = 6
_OVERVIEW_WORKER_TYPES = 5
_THINNEST_BAND = 1e-6  # a range that is never wider than this is drawn as its median alone
# A limit is drawn only up to this multiple of the highest value. One far above would squash the rest.
_HIGHEST_LIMIT = 2

# The histogram of costs has this many bins for each unit of the square root of the number of scenarios.
_BINS_PER_ROOT = 1.5
_FEWEST_BINS = 5
_MOST_BINS = 40
_NARROWEST_HISTOGRAM = 1e-3  # as a share of the highest cost, so that equal costs still get bins


class Layer(NamedTuple):
    """One series of a chart: a value for each period or bin, drawn from `base` up to `values`.

    A marker is a vertical line, and its one value is its place on the x axis.
    """

    shape: Literal["area", "bars", "band", "line", "dashes", "marker"]
    label: str
    colour: str
    values: np.ndarray
    base: np.ndarray | float = 0.0


class Panel(NamedTuple):
    """One chart, with a short note under its title."""

    title: str
    note: str
    layers: list[Layer]
    bins: np.ndarray | None = None  # the edges of a histogram; otherwise the x axis is the periods
    concern: float = 0.0  # where not all panels fit, those with the highest are kept
    from_zero: bool = False  # whether even a fan's y axis must start at zero


def legend(panels: Sequence[Panel]) -> list[Layer]:
    """Returns one layer for each label that the panels use."""
    return list({layer.label: layer for panel in panels for layer in panel.layers}.values())


def most_concerning(panels: list[Panel], most: int) -> list[Panel]:
    """Keeps the `most` panels of highest concern, in their original order."""
    kept = sorted(range(len(panels)), key=lambda index: -panels[index].concern)[:most]
    return [panels[index] for index in sorted(kept)]


def _column(spread: Spread, entity: int) -> Spread:
    """Picks one task or worker type from percentiles by period and entity."""
    return Spread(spread.low[:, entity], spread.middle[:, entity], spread.high[:, entity])


def _fan(name: str, colour: str, spread: Spread, shape: Literal["line", "dashes"] = "line") -> list[Layer]:
    """Makes a line for the median over a band for the middle 80% of the scenarios."""
    layers = []
    if (spread.high - spread.low > _THINNEST_BAND).any():
        layers.append(Layer("band", f"{name}, middle 80%", colour, spread.high, base=spread.low))
    layers.append(Layer(shape, f"{name}, median", colour, spread.middle))
    return layers


def _stacked(bars: Sequence[Layer]) -> list[Layer]:
    """Stands each layer of bars on top of the one before it."""
    stacked = []
    base: np.ndarray | float = 0.0
    for layer in bars:
        top = base + layer.values
        stacked.append(layer._replace(values=top, base=base))
        base = top
    return stacked


def _limit_line(label: str, limit: np.ndarray, highest_value: float) -> list[Layer]:
    """Makes a dashed line for a limit, in the periods where it is near enough to draw, if there are any."""
    is_near = limit <= _HIGHEST_LIMIT * highest_value
    if not is_near.any():
        return []
    return [Layer("dashes", label, INK, np.where(is_near, limit, np.nan))]


def _average_note(digest: Digest) -> str:
    return "On average over the scenarios" if digest.many else ""


def _full_cover_note(digest: Digest, task: int) -> str:
    """Describes a task that is never short, and says if it takes stock or a backlog to achieve that."""
    carried_kinds = []
    for kind in CARRIED:
        carried = getattr(digest.mean, kind)
        if carried is not None and carried[:, task].max() > NEGLIGIBLE:
            carried_kinds.append(kind)
    if carried_kinds:
        return f"Covered with the help of {grammar.listing(carried_kinds)}"
    return "Covered wherever there is a plan" if len(digest.unplanned) else "Always covered in full"


def _cover_note(digest: Digest, task: int) -> str:
    """Says how often a task is short, and names the worst period."""
    problem = digest.problem
    coverage = digest.coverage[:, task]
    if coverage.min() > 1 - wording.ROUNDING:
        return _full_cover_note(digest, task)
    if digest.many:
        worst_period = wording.period(problem, coverage.argmin())
        return f"Short in up to {wording.share(1 - coverage.min())} of scenarios ({worst_period})"
    shortage = digest.mean.shortage[:, task]
    worst_period = wording.period(problem, shortage.argmax())
    periods = grammar.counted(int((coverage < 1).sum()), "period")
    most = wording.in_unit(problem, task, wording.amount(shortage.max()))
    return f"Short in {periods}, by up to {most} ({worst_period})"


def _cover_layers(digest: Digest, task: int, demand: Spread, supply: Spread) -> list[Layer]:
    if digest.many:
        return _fan("Cover", BLUE, supply) + _fan("Demand", INK, demand, "dashes")
    layers = [Layer("area", "Cover by own staff", PALE_BLUE, supply.middle)]
    if digest.coverage[:, task].min() < 1:
        with_shortage = supply.middle + digest.mean.shortage[:, task]
        layers.append(Layer("area", COST_KINDS["shortage"], RED, with_shortage, base=supply.middle))
    layers.append(Layer("line", "Demand", INK, demand.middle))
    return layers


def cover(digest: Digest) -> list[Panel]:
    """Charts each task's demand against the workforce's output."""
    demand = digest.spread(digest.problem.demand[digest.sampled])
    supply = digest.spread(rules.supply(digest.sampled_problem, digest.sample))
    return [
        Panel(
            title=wording.task(digest.problem, task),
            note=_cover_note(digest, task),
            layers=_cover_layers(digest, task, _column(demand, task), _column(supply, task)),
            concern=1 - digest.own_cover[task],
        )
        for task in range(len(digest.problem.tasks))
    ]


def all_cover(digest: Digest) -> list[Panel]:
    """Charts the work of all tasks together, in people, unless there is only one task."""
    if len(digest.problem.tasks) == 1:
        return []
    work = digest.staffing.work
    available = work.available.sum(-1)
    layers = [Layer("area", "Available", PALE_BLUE, available)]
    if work.short.any():
        with_shortage = available + work.short.sum(-1)
        layers.append(Layer("area", COST_KINDS["shortage"], RED, with_shortage, base=available))
    layers.append(Layer("line", "Required", INK, work.required.sum(-1)))
    return [Panel("All tasks (people)", "Demand, as the people that it needs", layers)]


def _carried_panel(digest: Digest, kind: str, task: int, carried: Spread) -> Panel:
    """Charts one task's stock or backlog, whichever `kind` names."""
    problem = digest.problem
    peak = carried.high.max()
    if digest.many:
        layers = _fan(kind.capitalize(), COST_COLOURS[kind], carried)
    else:
        layers = [Layer("bars", kind.capitalize(), COST_COLOURS[kind], carried.middle)]
    limit = getattr(problem, f"max_{kind}")
    if limit is not None:
        layers += _limit_line("Limit", limit[:, task], peak)

    at_end = wording.span(carried.low[-1].round(2), carried.high[-1].round(2))
    note = f"Up to {wording.amount(peak.round(2))}; {at_end} at the end"
    discarded = digest.mean_discarded[:, task].sum()
    if kind == "stock" and discarded > NEGLIGIBLE:
        note += f"; {wording.amount(discarded)} discarded"
        if digest.many:
            note += " on average"
    title = f"{wording.task(problem, task)}: {kind}"
    return Panel(title, note, layers, concern=peak / output_units(problem)[task])


def backlog(digest: Digest) -> list[Panel]:
    """Charts the work that is done ahead, and the work that waits, at the end of each period."""
    panels = []
    for kind, tasks in carriers(digest.problem).items():
        carried = digest.spread(getattr(digest.sample, kind))
        panels += [_carried_panel(digest, kind, task, _column(carried, task)) for task in tasks]
    return panels


def _headcount_panel(digest: Digest, name: str, staff: Spread, trainees: Spread) -> Panel:
    """Charts one worker type: as two fans for many scenarios, and as stacked bars for one."""
    has_trainees = trainees.high.max() > NEGLIGIBLE
    if digest.many:
        layers = _fan("In post", BLUE, staff)
        if has_trainees:
            layers += _fan("In training", AMBER, trainees)
    else:
        bars = [Layer("bars", "In post", PALE_BLUE, staff.middle)]
        if has_trainees:
            bars.append(Layer("bars", "In training", AMBER, trainees.middle))
        layers = _stacked(bars)
    at_end = wording.span(staff.low[-1], staff.high[-1])
    note = f"{wording.amount(staff.middle[0])} at the start, {at_end} at the end"
    return Panel(name, note, layers, concern=staff.high.max())


def headcount(digest: Digest) -> list[Panel]:
    """Charts each worker type, with the trainees who are on their way into it."""
    staff = digest.spread(digest.sample.headcount)
    trainees = digest.spread(digest.sample.trainees @ digest.problem.layout.course_destination)
    return [
        _headcount_panel(digest, name, _column(staff, worker), _column(trainees, worker))
        for worker, name in enumerate(digest.problem.workers)
    ]


def all_headcount(digest: Digest) -> list[Panel]:
    """Charts all worker types together, with all trainees, unless there is only one type."""
    if len(digest.problem.workers) == 1:
        return []
    staff = digest.spread(digest.sample.headcount.sum(-1))
    trainees = digest.spread(digest.sample.trainees.sum(-1))
    return [_headcount_panel(digest, "All staff", staff, trainees)]


def actions(digest: Digest) -> list[Panel]:
    """Charts hires and course starts above the axis, and dismissals below it."""
    joining = [
        Layer("bars", "Hires", BLUE, digest.mean.hire.sum(-1)),
        Layer("bars", "Course starts", TEAL, digest.mean.train.sum(-1)),
    ]
    layers = _stacked([layer for layer in joining if layer.values.any()])
    dismissals = digest.mean.dismiss.sum(-1)
    if dismissals.any():
        layers.append(Layer("bars", "Dismissals", GREY, -dismissals))
    return [Panel("Decisions, in people", _average_note(digest), layers)]


def _cost_panel(digest: Digest, title: str, kinds: Sequence[str]) -> Panel:
    bars = [Layer("bars", COST_KINDS[kind], COST_COLOURS[kind], digest.mean_costs[kind]) for kind in kinds]
    return Panel(wording.in_currency(digest.problem, title), _average_note(digest), _stacked(bars))


def cost(digest: Digest) -> list[Panel]:
    """Charts each period's cost by kind. What a budget does not cover gets a chart of its own."""
    budget = digest.problem.budget
    if budget is None:
        return [_cost_panel(digest, "Cost in each period", list(digest.mean_costs))]
    covered = _cost_panel(digest, "Cost that the budget covers", digest.budgeted_kinds)
    covered.layers.extend(_limit_line("Budget", budget[:, 0], digest.budgeted.max()))
    if not digest.unbudgeted_kinds:
        return [covered]
    return [covered, _cost_panel(digest, "Cost outside the budget", digest.unbudgeted_kinds)]


def distribution(digest: Digest) -> list[Panel]:
    """Charts a histogram of the scenarios' total costs."""
    costs = digest.costs
    margin = max(_NARROWEST_HISTOGRAM * costs.max() - np.ptp(costs), 0) if costs.any() else 1
    bins = int(np.clip(_BINS_PER_ROOT * np.sqrt(len(costs)), _FEWEST_BINS, _MOST_BINS))
    edges = np.linspace(costs.min() - margin, costs.max() + margin, bins + 1)
    shares, _ = np.histogram(costs, edges, weights=digest.weights)
    layers = [
        Layer("bars", "Scenarios", PALE_BLUE, 100 * shares),
        Layer("marker", "Average", INK, np.array([digest.mean_cost])),
        Layer("marker", "90th percentile", RED, np.array([digest.cost_spread.high])),
    ]
    title = wording.in_currency(digest.problem, "Total cost")
    return [Panel(title, "Percentage of scenarios", layers, bins=edges)]


def worst_impossible(digest: Digest) -> int:
    """Returns the index of the impossible scenario whose shortfall is greatest."""
    return max(digest.shortfalls, key=lambda scenario: digest.shortfalls[scenario].sum())


def shortfall(digest: Digest) -> list[Panel]:
    """Charts the tasks that fall short in the worst impossible scenario."""
    problem = digest.problem
    scenario = worst_impossible(digest)
    panels = []
    for task, name in enumerate(problem.tasks):
        demand = problem.demand[scenario, :, task]
        short = digest.shortfalls[scenario][:, task]
        if short.any():
            layers = [
                Layer("area", "Can be met", PALE_BLUE, demand - short),
                Layer("area", "Shortfall", RED, demand, base=demand - short),
                Layer("line", "Demand", INK, demand),
            ]
            note = f"Short by up to {wording.amount(short.max())} ({wording.period(problem, short.argmax())})"
            panels.append(Panel(name, note, layers, concern=short.sum()))
    return panels


def overview(digest: Digest) -> list[Panel]:
    """Charts the least well covered tasks, the largest worker types and the decisions."""
    return [
        *most_concerning(cover(digest), _OVERVIEW_TASKS),
        *most_concerning(headcount(digest), _OVERVIEW_WORKER_TYPES),
        *actions(digest),
    ]


KINDS: dict[str, Callable[[Digest], list[Panel]]] = {
    "overview": overview,
    "cover": cover,
    "backlog": backlog,
    "headcount": headcount,
    "actions": actions,
    "cost": cost,
    "distribution": distribution,
    "shortfall": shortfall,
}
# For each kind that can have too many panels, the words that tell a reader which ones were kept.
KEPT = {
    "cover": "the least well covered",
    "backlog": "the largest",
    "headcount": "the largest",
    "shortfall": "those with the greatest shortfall",
}
