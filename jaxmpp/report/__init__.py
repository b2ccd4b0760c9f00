"""Results for people: the HTML report, plots, data frames and notebook summaries."""

from importlib.util import find_spec

from jaxmpp.errors import InputError

__all__ = ["require_plotting"]


def require_plotting() -> None:
    """Raises InputError unless the `report` extra is installed. Quick, so call it before a long solve."""
    if missing := [package for package in ("matplotlib", "jinja2") if find_spec(package) is None]:
        raise InputError(
            f"reports and plots need {' and '.join(missing)}; "
            'in the jaxmpp source folder, run: pip install ".[report]"'
        )
