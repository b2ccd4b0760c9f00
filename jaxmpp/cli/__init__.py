"""The command line. Commands import JAX only once they run, so that `--help` answers at once."""

from jaxmpp.cli.app import main, run

__all__ = ["main", "run"]
