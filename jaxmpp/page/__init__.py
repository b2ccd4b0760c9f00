"""The local page of `jaxmpp serve`, on which a planner changes a number and sees the new plan.

`session` holds the edits and their plans, `entries` turns what is typed into changes, and `sheets` sets the
figures out in rows. None of them knows the framework. `views` draws them with NiceGUI, and `server` serves
that behind `guard`.
"""

from importlib.util import find_spec

from jaxmpp.errors import InputError

__all__ = ["require_framework"]


def require_framework() -> None:
    """Raises InputError unless the `page` extra is installed."""
    if missing := [package for package in ("nicegui", "matplotlib") if find_spec(package) is None]:
        raise InputError(
            f'the page needs {" and ".join(missing)}; in the jaxmpp source folder, run: pip install ".[page]"'
        )
