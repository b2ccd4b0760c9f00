"""The report: one HTML page that needs no other file and no network."""

import base64
import os
from collections.abc import Sequence
from importlib.resources import files

from jaxmpp import __version__
from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.files.atomic import write_text
from jaxmpp.report import comparison, findings, panels, require_plotting
from jaxmpp.report.sections import sections
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Result

# Inches. The page scales charts to their column, so these set the shape and the size of the lettering.
_CHART_SIZES = {"wide": (8.6, 2.1), "pair": (4.2, 2.1), "trio": (3.0, 1.9), "dense": (3.0, 1.4)}


def _image(panel: panels.Panel, labels: Sequence[str], size: str) -> str:
    from jaxmpp.report.drawing import panel_svg

    svg = panel_svg(panel, labels, *_CHART_SIZES[size])
    svg = svg.replace("</style>", "text{font-family:system-ui,sans-serif!important}</style>", 1)
    return "data:image/svg+xml;base64," + base64.b64encode(" ".join(svg.split()).encode()).decode()


def render(result: Result | Comparison) -> str:
    require_plotting()
    import jinja2

    result, folder = for_readers(result, name_months=True), files(__package__)
    if isinstance(result, Comparison):
        variants = SideBySide(result)
        digest, kind, parts = variants.base, "Comparison", comparison.sections(variants)
    else:
        digest = Digest(result)
        kind, parts = findings.kind(digest), sections(digest)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string((folder / "page.html").read_text("utf-8")).render(
        title=findings.title(digest),
        kind=kind,
        scope=findings.scope(digest),
        sections=parts,
        version=__version__,
        style=(folder / "page.css").read_text("utf-8"),
        legend=panels.legend,
        type_name=lambda block: type(block).__name__,
        image=lambda panel, size: _image(panel, digest.problem.period_labels, size),
    )


def write_report(result: Result | Comparison, path: str | os.PathLike[str]) -> None:
    """Writes the report of what `solve`, `hedge`, `evaluate` or `compare` returned."""
    page = render(result)
    write_text(path, page)
