"""Remembers which of the engine's code has run, and so which problems it can solve without compiling.

This must know every program that the engine compiles for one scenario: the main loop, the local search, and
the polishing, which is compiled only once some plan needs it.
"""

import jax
import numpy as np
from jaxtyping import PyTree

from jaxmpp.model.program import Program
from jaxmpp.solvers.engine.engine import Engine


def _shape(arguments: PyTree) -> tuple:
    leaves, structure = jax.tree.flatten(arguments)
    return structure, tuple((np.shape(leaf), np.asarray(leaf).dtype.kind) for leaf in leaves)


def _main_shape(engine: Engine) -> tuple:
    """Returns what two engines must have in common to share their main loop and their local search."""
    search_job = engine.search._host_job if engine.search else None
    return _shape((engine.job, search_job)), engine.runner.dtype, engine.runner.tile


def _polishing_shape(engine: Engine) -> tuple:
    return _main_shape(engine), _shape(engine._polisher._device_job)


class CompiledEngines:
    """The shapes of the engines that have found a plan in this process."""

    def __init__(self) -> None:
        self._shapes: set[tuple] = set()

    @property
    def is_empty(self) -> bool:
        return not self._shapes

    def remember(self, engine: Engine) -> None:
        """Notes an engine that has run to its end."""
        self._shapes.add(_main_shape(engine))
        has_polished = "_polisher" in vars(engine)  # which is set up on first use
        if has_polished:
            self._shapes.add(_polishing_shape(engine))

    def ready_for(self, engine: Engine, program: Program) -> Engine | None:
        """Returns the engine if all its code has run, or else one without polishing if that will do."""
        if _main_shape(engine) not in self._shapes:
            return None
        if not engine._polishes or _polishing_shape(engine) in self._shapes:
            return engine
        unpolished = Engine(engine.problem, program, engine.options, polished_gap=np.inf)
        unpolished._polishes = False
        return unpolished if _main_shape(unpolished) in self._shapes else None
