"""Sums a result up in a few lines, for a notebook or a Python prompt. It needs no plotting library."""

from html import escape
from typing import NamedTuple

from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.figures.wording import printable
from jaxmpp.figures.worst_period import worst_period_point
from jaxmpp.report import advice, findings
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Result

_MOST_STEP_GROUPS = 2  # each group is the steps of one period, or of one run of periods


class _ShortSummary(NamedTuple):
    heading: str
    lines: list[tuple[str, str]]  # each is a label, which may be empty, and its text


def _of_comparison(comparison: Comparison) -> _ShortSummary:
    variants = SideBySide(comparison)
    lines = [("", verdict.as_text()) for verdict in variants.verdicts()]
    lines += [("Note", remark) for remark in variants.remarks()]
    return _ShortSummary(f"Comparison of {len(variants.digests)} variants", lines)


def _advice_lines(digest: Digest) -> list[tuple[str, str]]:
    """Lists the first steps. Only the first line of each period is labelled with it."""
    if digest.has_foresight:
        return [("Note", "Each plan knows its own future; for one decision, use jaxmpp.hedge.")]
    lines = []
    for heading, points in advice.next_steps(digest)[:_MOST_STEP_GROUPS]:
        for position, point in enumerate(points):
            lines.append((heading if position == 0 else "", point.statement))
    return lines


def _of_result(result: Result) -> _ShortSummary:
    """Gives the status, the key figures and the first steps, or the reason why there is no plan."""
    digest = Digest(result)
    lines = [("Status", f"{findings.status(digest)}, by {findings.solvers(digest)}")]
    if digest.has_plan:
        lines.append(("Cover", worst_period_point(in_table(digest)).statement))
        lines += [(label, f"{value} ({note})") for label, value, note in findings.key_figures(digest)]
        lines += _advice_lines(digest)
    else:
        lines.append(("No plan", digest.why_no_plan()))
    lines += [("Note", caution) for caution in findings.cautions(digest)]

    subject = type(result).__name__
    if digest.problem.name:
        subject += f" of {digest.problem.name}"
    scope = findings.scope(digest.problem, findings.scenario_count(digest))
    return _ShortSummary(f"{subject}: {scope}", lines)


def _summary(result: Result | Comparison) -> _ShortSummary:
    result = for_readers(result, name_months=True)
    return _of_comparison(result) if isinstance(result, Comparison) else _of_result(result)


def summary_text(result: Result | Comparison) -> str:
    """Returns the summary as plain text, for `repr`."""
    heading, lines = _summary(result)
    width = max(len(label) for label, _ in lines)
    rows = [heading, *(f"  {label:{width}}  {text}" for label, text in lines)]
    return "\n".join(map(printable, rows))


def summary_html(result: Result | Comparison) -> str:
    """Returns the summary as an HTML table, for a notebook."""
    heading, lines = _summary(result)
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>" for label, text in lines
    )
    # The classes keep a notebook's MathJax from reading names between dollar signs as formulas.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(heading)}</strong></p><table>{rows}</table></div>"
    )
