"""Forms and jobs for scenarios that have numbers of their own, all derived by one compiled function.

Only the arrays that come out different are kept for each scenario, so the rest cost the loops nothing.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Values
from jaxmpp.model.derived import anonymous
from jaxmpp.model.problem import varied
from jaxmpp.model.program import Program, build_program
from jaxmpp.model.variation import envelope
from jaxmpp.solvers import compiling
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.form.lanes import Own
from jaxmpp.solvers.engine.form.reduction import Reduction
from jaxmpp.solvers.engine.form.scaled import Form, build_form
from jaxmpp.solvers.engine.local_search.job import SearchJob, build_job


@dataclass(frozen=True)
class _Shape:
    """What the derivation is compiled for."""

    reduction: Reduction = field(compare=False, repr=False)
    blocks: tuple  # these stand for the reduction, whose arrays cannot be compared
    relaxed: bool
    counts_shortfall: bool
    searched: bool


def _derive(shape: _Shape, shared: Problem, given: tuple, own: dict[str, Values]) -> list[Values]:
    """The leaves of a form and of a search job, with scenarios first. All count in one unit of cost."""
    pins, cost_unit, rounding = given

    def of_scenario(numbers: dict[str, Values]) -> list[Values]:
        problem = shared._with(numbers)
        program = build_program(problem).within(pins)
        program = replace(
            program.least_shortfall() if shape.counts_shortfall else program, cost_unit=cost_unit
        )
        form = replace(build_form(problem, program, shape.relaxed, shape.reduction), **rounding)
        return jax.tree.leaves(
            (form, build_job(problem, program, shape.reduction) if shape.searched else None)
        )

    return _batched_only(of_scenario, own)


def _batched_only(function: Any, own: dict[str, Values]) -> list[Values]:
    """`vmap`, but what does not depend on `own` is None."""
    depends: list[bool] = []
    seen = jax.custom_batching.custom_vmap(lambda leaves: leaves)

    @seen.def_vmap
    def _(size: int, batched: list, leaves: list) -> tuple[list, list]:
        depends[:] = batched[0]
        return leaves, batched[0]

    def kept(numbers: dict[str, Values]) -> list[Values]:
        seen(leaves := function(numbers))
        return [leaf if differs else None for leaf, differs in zip(leaves, depends, strict=True)]

    return jax.vmap(kept)(own)


class OwnNumbers:
    """`form` and `job` are those of the envelope. The attributes of those names hold what is shared."""

    def __init__(
        self, problem: Problem, program: Program, reduction: Reduction, form: Form, job: SearchJob | None
    ) -> None:
        blocks = (
            reduction.columns,
            reduction.rows,
            tuple(tuple(e.tolist()) for e in reduction.limited.values()),
        )
        shape = _Shape(reduction, blocks, form.relaxed, program.counts_shortfall, job is not None)
        rounding = (
            {"whole_demand": form.whole_demand, "stepped": form.stepped} if shape.counts_shortfall else {}
        )
        given = program.pins, program.cost_unit, rounding
        self._shape, self._given = shape, (anonymous(envelope(problem)), given)
        self._tile, self._in_form = sizing.derived_at_once(form), len(jax.tree.leaves(form))
        sample = self._derived(problem, np.linspace(0, len(problem.demand) - 1, self._tile).astype(int))
        leaves, structure = jax.tree.flatten((form, job))
        self._shared = [
            old if new is None else np.array(new[0]) for old, new in zip(leaves, sample, strict=True)
        ]
        self.form, self.job = jax.tree.unflatten(structure, self._shared)
        self._differs = [new is not None and self._is_own(new, k) for k, new in enumerate(sample)]

    def _derived(self, problem: Problem, rows: np.ndarray) -> list[np.ndarray | None]:
        own = {leaf: getattr(problem, leaf)[np.resize(rows, self._tile)] for leaf in varied(problem)}
        with jax.enable_x64(True):
            leaves = compiling.run(_derive, (*self._given, own), compiling.QUICKLY, self._shape)
        return [None if leaf is None else np.asarray(leaf)[: len(rows)] for leaf in leaves]

    def _is_own(self, values: np.ndarray, leaf: int) -> bool:
        return bool((values != self._shared[leaf]).any())

    def of(self, batch: Problem) -> tuple[Own, Own]:
        """What these scenarios have of their own, in the form and in the job."""
        rows = np.arange(len(batch.demand))
        tiles = [self._derived(batch, rows[first : first + self._tile]) for first in rows[:: self._tile]]
        own = []
        for k, parts in enumerate(zip(*tiles, strict=True)):
            # An array that once differs stays each scenario's own, so that few loops are compiled.
            self._differs[k] = self._differs[k] or (
                parts[0] is not None and any(self._is_own(p, k) for p in parts)
            )
            own.append(np.concatenate(parts) if self._differs[k] else None)
        return tuple(own[: self._in_form]), tuple(own[self._in_form :])
