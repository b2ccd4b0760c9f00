"""Lays the report out as one HTML page that needs no other file and no network."""

import base64
import os
from collections.abc import Sequence
from functools import partial
from importlib.resources import files

from jaxmpp import __version__
from jaxmpp.figures.appraised import Appraised
from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.figures.rehearsed import Rehearsed, Setting
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.files.atomic import write_text
from jaxmpp.grammar import counted
from jaxmpp.model import Problem
from jaxmpp.report import comparison, findings, panels, require_plotting
from jaxmpp.report.blocks import Section
from jaxmpp.report.rehearsal import policy_sections, rehearsal_sections
from jaxmpp.report.sections import sections
from jaxmpp.results.appraisal import Appraisal
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Result
from jaxmpp.results.rehearsal import Rehearsal

# The width and height of a chart in inches, under the name of its layout in `page.css`. The page scales
# charts to their column, so these set only their shape and the size of their lettering.
_CHART_SIZES = {"wide": (8.6, 2.1), "pair": (4.2, 2.1), "trio": (3.0, 1.9), "dense": (3.0, 1.4)}
_MOST_FULL_HEIGHT_CHARTS = 9  # in a group; more are drawn lower


def _chart_size(count: int, is_beside: bool) -> str:
    """Chooses the layout for a group of charts, which may stand beside another block."""
    if count == 1 and not is_beside:
        return "wide"
    if count in (1, 2, 4):
        return "pair"
    return "trio" if count <= _MOST_FULL_HEIGHT_CHARTS else "dense"


def _image(problem: Problem, panel: panels.Panel, size: str) -> str:
    """Draws a panel over the problem's periods, and returns it as a data URL."""
    from jaxmpp.report.drawing import panel_svg

    svg = panel_svg(panel, problem, *_CHART_SIZES[size])
    # An image does not inherit the page's font.
    svg = svg.replace("</style>", "text{font-family:system-ui,sans-serif!important}</style>", 1)
    compact = " ".join(svg.split())
    return "data:image/svg+xml;base64," + base64.b64encode(compact.encode()).decode()


def _page(problem: Problem, kind: str, count: str, page_sections: Sequence[Section]) -> str:
    """Lays sections out under the problem's name. `count` says how many scenarios or futures they cover."""
    require_plotting()
    import jinja2

    folder = files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((folder / "page.html").read_text("utf-8"))
    return template.render(
        title=findings.title(problem),
        kind=kind,
        scope=findings.scope(problem, count),
        sections=page_sections,
        version=__version__,
        style=(folder / "page.css").read_text("utf-8"),
        legend=panels.legend,
        type_name=lambda block: type(block).__name__,
        chart_size=_chart_size,
        image=partial(_image, problem),
    )


def render(result: Result | Comparison) -> str:
    """Returns the report on a result as the text of an HTML page."""
    require_plotting()  # before the sections are worked out, which may take a while
    result = for_readers(result, name_months=True)
    if isinstance(result, Comparison):
        variants = SideBySide(result)
        digest = variants.base
        kind = "Comparison"
        page_sections = comparison.sections(variants)
    else:
        digest = Digest(result)
        kind = findings.kind(digest)
        page_sections = sections(digest)
    return _page(digest.problem, kind, findings.scenario_count(digest), page_sections)


def write_report(result: Result | Comparison, path: str | os.PathLike[str]) -> None:
    """Writes the report on what `solve`, `hedge`, `evaluate` or `compare` returned."""
    write_text(path, render(result))


def write_policy_report(appraisal: Appraisal, setting: Setting, path: str | os.PathLike[str]) -> None:
    """Writes the report on a policy and its alternatives."""
    appraised = Appraised(appraisal, setting, name_months=True)
    futures = counted(appraised.policy.futures, "future")
    write_text(path, _page(appraised.problem, "Staffing policy", futures, policy_sections(appraised)))


def write_rehearsal_report(
    rehearsal: Rehearsal, setting: Setting | None, path: str | os.PathLike[str]
) -> None:
    """Writes the report on a rehearsal."""
    rehearsed = Rehearsed(rehearsal, setting, name_months=True)
    futures = counted(rehearsed.futures, "future")
    write_text(path, _page(rehearsed.problem, "Rehearsal", futures, rehearsal_sections(rehearsed)))
