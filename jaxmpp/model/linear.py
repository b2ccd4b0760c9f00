"""Symbolic affine expressions. Running the model's rules on these yields their sparse matrix."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.model.arrays import Values, namespace, route

ABSENT = -1


@dataclass(frozen=True, eq=False)
class Linear:
    """A (period, entity) table of affine functions of a program's columns.

    Term k adds `weight[t, k] * x[column[t, k]]` to entry `(t, entity[k])`. Which columns appear never
    depends on a number, so weights and constants may be traced.
    """

    entity: Int[np.ndarray, " term"]
    column: Int[np.ndarray, "period term"]
    weight: Float[Values, "period term"]
    constant: Float[Values, "period entity"]

    __array_ufunc__ = None  # makes NumPy defer to the reflected operators

    @classmethod
    def of_columns(cls, column: Int[np.ndarray, "period entity"]) -> Self:
        terms = np.flatnonzero((column != ABSENT).any(0))
        return cls(terms, column[:, terms], np.ones((len(column), len(terms))), np.zeros(column.shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    def __add__(self, other: Any) -> "Linear":
        if not isinstance(other, Linear):
            return replace(self, constant=self.constant + other)
        return Linear(
            np.concatenate([self.entity, other.entity]),
            np.concatenate([self.column, other.column], 1),
            namespace(self.weight, other.weight).concatenate([self.weight, other.weight], 1),
            self.constant + other.constant,
        )

    def __neg__(self) -> "Linear":
        return replace(self, weight=-self.weight, constant=-self.constant)

    def __sub__(self, other: Any) -> "Linear":
        return self + -other

    def __rsub__(self, other: Any) -> "Linear":
        return -self + other

    def __mul__(self, factor: Values) -> "Linear":
        factor = namespace(factor).broadcast_to(factor, self.shape)
        return replace(self, weight=self.weight * factor[:, self.entity], constant=self.constant * factor)

    def __matmul__(self, links: np.ndarray) -> "Linear":
        term, entity = np.nonzero(links[self.entity])
        return Linear(entity, self.column[:, term], self.weight[:, term], route(self.constant, links))

    def __getitem__(self, index: tuple[Any, np.ndarray]) -> "Linear":
        """`table[..., entities]`."""
        _, entities = index
        term, entity = np.nonzero(self.entity[:, None] == entities)
        return Linear(entity, self.column[:, term], self.weight[:, term], self.constant[:, entities])

    def beside(self, other: "Linear") -> "Linear":
        """Both tables side by side."""
        constant = namespace(self.constant, other.constant).concatenate([self.constant, other.constant], 1)
        left, right = (
            replace(self, constant=0),
            replace(other, entity=other.entity + self.shape[1], constant=0),
        )
        return (left + right) + constant

    def delayed(self) -> "Linear":
        """Each period's entries a period later, with zeros first."""

        def down(table: Values, first: int = 0) -> Values:
            return namespace(table).pad(table[:-1], ((1, 0), (0, 0)), constant_values=first)

        return Linear(self.entity, down(self.column, ABSENT), down(self.weight), down(self.constant))
