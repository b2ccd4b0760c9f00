"""Short summaries of a result, for a notebook or a Python prompt. They need no plotting library."""

from html import escape

from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.report import advice, findings
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Result


def _summary(result: Result | Comparison) -> tuple[str, list[tuple[str, str]]]:
    """A heading, and lines of label and text."""
    result = for_readers(result, name_months=True)
    if isinstance(result, Comparison):
        variants = SideBySide(result)
        verdicts = [("", f"{statement}. {detail}".strip()) for statement, detail in variants.verdicts()]
        return f"Comparison of {len(verdicts)} variants", verdicts + [
            ("Note", text) for text in variants.remarks()
        ]
    digest = Digest(result)
    name = f" of {digest.problem.name}" if digest.problem.name else ""
    lines = [("Status", f"{findings.status(digest)}, by {findings.solvers(digest)}")]
    if digest.has_plan:
        lines += [(label, f"{value} ({note})") for label, value, note in findings.key_figures(digest)]
        if digest.has_foresight:
            lines.append(("Note", "Each plan knows its own future; for one decision, use jaxmpp.hedge."))
        else:
            for heading, points in advice.next_steps(digest)[:2]:
                lines += [("" if row else heading, statement) for row, (statement, _) in enumerate(points)]
    else:
        lines.append(("No plan", digest.why_no_plan()))
    lines += [("Note", caution) for caution in findings.cautions(digest)]
    return f"{type(result).__name__}{name}: {findings.scope(digest)}", lines


def summary_text(result: Result | Comparison) -> str:
    heading, lines = _summary(result)
    width = max(len(label) for label, _ in lines)
    rows = [heading, *(f"  {label:{width}}  {text}" for label, text in lines)]
    # A control character in a name must not reach the terminal.
    return "\n".join("".join(c if c.isprintable() else " " for c in row) for row in rows)


def summary_html(result: Result | Comparison) -> str:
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
