"""Makes the sections of the reports on a policy and on a rehearsal."""

from collections.abc import Iterable, Mapping, Sequence

from jaxmpp.figures import estimates, rule_tables, wording
from jaxmpp.figures.appraised import Appraised
from jaxmpp.figures.grid import TextTable
from jaxmpp.figures.rehearsed import Rehearsed
from jaxmpp.figures.wording import KeyPoint
from jaxmpp.grammar import counted
from jaxmpp.report import fans, finance, panels
from jaxmpp.report.blocks import (
    Beside,
    Block,
    Charts,
    KeyFigure,
    KeyFigures,
    Paragraph,
    Points,
    Section,
    Table,
    capped,
)

_RULE_PERIODS = 4  # the rule is read out for this many periods that have decisions
_MOST_RULE_TABLES = 12
_MOST_ROWS = 60  # of tasks or limits
_MOST_PERIODS = 160  # three years of weeks
_MOST_LIMIT_CHARTS = 12


def _plainly(lines: Iterable[str]) -> list[str]:
    """Leaves out empty lines, and puts the keys of the problem file in the others into a planner's words."""
    return [wording.in_plain_words(line) for line in lines if line]


def _paragraphs(lines: Iterable[str]) -> list[Block]:
    return [Paragraph(line) for line in _plainly(lines)]


def _cautions(lines: Iterable[str]) -> list[Block]:
    return [Paragraph(line, "caution") for line in _plainly(lines)]


def _table(table: TextTable, caption: str = "") -> Table:
    return Table(list(map(wording.opening, table.head)), table.rows, caption=caption)


def _gallery(charts: list[panels.Panel], most: int, noun: str) -> list[Block]:
    """Shows the charts of most concern, with a line that says so if some are left out."""
    shown = panels.most_concerning(charts, most)
    if len(shown) == len(charts):
        return [Charts(shown)]
    return [Charts(shown), Paragraph(f"{len(shown)} of {len(charts):,} are shown: {noun}.", "aside")]


def _key_figure(label: str, estimate: str, note: str) -> KeyFigure:
    """Makes a headline figure of an estimate, whose error goes in the small print."""
    value, _, error = estimate.partition(" ± ")
    return KeyFigure(label, value, f"± {error} {note}" if error else note)


def _chance_figure(label: str, period: int, rehearsed: Rehearsed, cheapest: Rehearsed | None) -> KeyFigure:
    note = f"in {rehearsed.period(period)}"
    if cheapest:
        note += f", against {estimates.chance(cheapest.short[period])} for the cheapest policy"
    return _key_figure(label, estimates.chance(rehearsed.short[period]), note)


def _key_figures(rehearsed: Rehearsed, appraised: Appraised | None = None) -> KeyFigures:
    """Gives the chances of being short, the cost, and what the risk costs if that is known."""
    problem = rehearsed.problem
    cheapest = appraised.cheapest if appraised else None
    figures = []
    if rehearsed.peak_period is not None:
        figures.append(_chance_figure("Short at the peak", rehearsed.peak_period, rehearsed, cheapest))
    if rehearsed.rehearsal.chance_short.any() and rehearsed.worst_period != rehearsed.peak_period:
        figures.append(_chance_figure("Short at worst", rehearsed.worst_period, rehearsed, cheapest))

    price = appraised.price_of_risk if appraised else None
    if price is None or len(figures) < 2:  # a row has room for four
        chance = estimates.chance(rehearsed.details.chance_ever_short)
        figures.append(_key_figure("Short at least once", chance, "over all the periods"))
    if price is not None and rehearsed.risk is not None:
        label = f"Cost of aiming for {wording.share(rehearsed.risk)}"
        if estimates.is_above(price, 0):
            figures.append(_key_figure(label, estimates.money(problem, price), "over the cheapest policy"))
        else:
            figures.append(KeyFigure(label, "None seen", "it is not clearly dearer than the cheapest policy"))
    cost = estimates.money(problem, rehearsed.cost)
    extent = "with the run-on" if problem.run_on else "in all"
    figures.append(
        _key_figure("Mean cost", cost, f"{extent}; the middle 90% of futures cost {rehearsed.cost_range}")
    )
    return KeyFigures(figures)


def _first_steps(rehearsed: Rehearsed) -> list[Block]:
    steps = Points(f"In {rehearsed.period(0)}", rule_tables.first_steps(rehearsed))
    return [steps, *_paragraphs([rule_tables.first_steps_caveat(rehearsed)])]


def _chance_short(
    rehearsed: Rehearsed, label: str, alternatives: Mapping[str, Rehearsed], missed: Sequence[Block]
) -> list[Block]:
    """Charts the chance of being short, says where it misses its target, and lists the tasks concerned."""
    blocks: list[Block] = [Charts(fans.chance_short(rehearsed, label, alternatives))]
    blocks += missed
    blocks.append(Paragraph(rehearsed.ever_short_line()))
    by_task = rehearsed.by_task()
    if by_task.rows:
        blocks += capped(_table(by_task), _MOST_ROWS, "tasks")
    return blocks


def _rule(rehearsed: Rehearsed) -> list[Block]:
    """Shows the tables of a policy's next decisions, and lists those that need no table."""
    rule = rule_tables.read_out(rehearsed, _RULE_PERIODS, _MOST_RULE_TABLES)
    blocks: list[Block] = []
    if rule.tables:
        grids = [_table(table, title)._replace(style="rule") for title, table in rule.tables]
        blocks += [Paragraph(rule_tables.HOW_TO_READ), Beside(grids)]
    if rule.constants:
        points = Points("In any case", [KeyPoint(decision) for decision in rule.constants])
        blocks += [Paragraph(rule_tables.ALWAYS_THE_SAME), points]
    if rule.left_out:
        blocks.append(Paragraph(f"This leaves out {counted(rule.left_out, 'smaller decision')}.", "aside"))
    return blocks


def _obstacles(appraised: Appraised) -> list[Block]:
    points = [
        KeyPoint(periods, wording.in_plain_words(reason))
        for periods, reason in appraised.obstacle_points(_MOST_ROWS)
    ]
    return [Paragraph(appraised.obstacles_lead_in()), Points("Out of reach", points)] if points else []


def _limits(rehearsed: Rehearsed) -> list[Block]:
    """Charts and lists the limits that were broken, and names those that never were."""
    blocks: list[Block] = []
    if rehearsed.broken:
        table = rehearsed.by_limit()
        rows = [[fans.limit_title(limit), *figures] for limit, *figures in table.rows]
        blocks += _gallery(fans.limits(rehearsed), _MOST_LIMIT_CHARTS, "those most often broken")
        blocks += capped(_table(table._replace(rows=rows)), _MOST_ROWS, "limits")
    return blocks + _paragraphs([rehearsed.never_broken_line(full=True)])


def _later_sections(rehearsed: Rehearsed, by_period: TextTable, method: Sequence[str]) -> list[Section]:
    """Returns the sections that the two reports have in common, from the rule on."""
    headcount = _gallery(fans.headcount(rehearsed), panels.MOST_PANELS, "the largest types")
    about_fans = (
        "These are the people in post, without trainees. Each period's range is taken separately, so the "
        "median is not the path of any one future."
    )
    means = Paragraph("A number that differs by scenario is given as its mean.", "aside")
    return [
        Section("The rule for the next periods", _rule(rehearsed)),
        Section("Headcount", [Paragraph(about_fans), *headcount]),
        Section("Cost", [Paragraph(rehearsed.cost_line()), Charts([fans.cost(rehearsed)])]),
        Section("Limits", _limits(rehearsed)),
        Section("Period by period", capped(_table(by_period), _MOST_PERIODS, "periods")),
        Section("Assumptions", [*finance.assumed(rehearsed.problem), means]),
        Section("How this was measured", [Paragraph(" ".join(method))]),
    ]


def policy_sections(appraised: Appraised) -> list[Section]:
    """Returns the sections that have something to say about a policy and its alternatives, in order."""
    policy = appraised.policy
    (label, _), *alternatives = appraised.ways.items()
    answer = _paragraphs([" ".join(appraised.chance_lines()), appraised.risk_line()])
    answer += _cautions([appraised.target_warning()])
    missed = _obstacles(appraised) + _cautions(appraised.missed_target_lines())
    chance_short = _chance_short(policy, label, dict(alternatives), missed)
    compared = [_table(appraised.alternatives()), *_paragraphs(appraised.alternative_lines())]
    candidates = [
        Section("At a glance", [*_cautions(appraised.cautions()), _key_figures(policy, appraised), *answer]),
        Section("What to do now", _first_steps(policy)),
        Section("The chance of being short", chance_short),
        Section("Against the alternatives", compared),
        *_later_sections(policy, appraised.by_period(), appraised.method_lines()),
    ]
    return [section for section in candidates if section.blocks]


def rehearsal_sections(rehearsed: Rehearsed) -> list[Section]:
    """Returns the sections that have something to say about a rehearsal, in order."""
    answer = Paragraph(" ".join(rehearsed.chance_lines()))
    missed = _cautions(rehearsed.missed_target_lines())
    chance_short = _chance_short(rehearsed, "Chance of being short", {}, missed)
    candidates = [
        Section("At a glance", [*_cautions(rehearsed.setting.cautions), _key_figures(rehearsed), answer]),
        Section("The first decisions", _first_steps(rehearsed)),
        Section("The chance of being short", chance_short),
        *_later_sections(rehearsed, rehearsed.by_period(), rehearsed.method_lines()),
    ]
    return [section for section in candidates if section.blocks]
