"""Shows results to people, as the HTML report, plots, data frames and notebook summaries.

The report is made in three steps. `sections` (or `comparison`, or `rehearsal`) decides what it says, as the
plain records of `blocks` and `panels`. `drawing` turns each panel into a picture. `html` lays it all out with
`page.html`.
"""

from importlib.util import find_spec

from jaxmpp.errors import InputError

__all__ = ["require_plotting"]


def require_plotting() -> None:
    """Raises InputError unless the `report` extra is installed. It is quick: call it before a long solve."""
    if missing := [package for package in ("matplotlib", "jinja2") if find_spec(package) is None]:
        raise InputError(
            f"reports and plots need {' and '.join(missing)}; "
            'in the jaxmpp source folder, run: pip install ".[report]"'
        )
