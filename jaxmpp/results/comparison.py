"""`Comparison`: the results of a problem's variants, side by side."""

from os import PathLike
from typing import Any

import equinox as eqx

from jaxmpp.results.outcomes import Hedge
from jaxmpp.results.solution import RESULT_FORMAT, Solution, shown


class Comparison(eqx.Module):
    """A solution, or on an ensemble a hedge, for each variant by name. The first is the base."""

    variants: dict[str, Solution | Hedge]

    def to_dict(self) -> dict[str, Any]:
        results = {name: result.to_dict() for name, result in self.variants.items()}
        return {"format": RESULT_FORMAT, "variants": results}

    def to_frames(self, library: str = "pandas") -> dict[str, Any]:
        """The variants' tidy tables, joined under a column `variant`."""
        return shown("frames").to_frames(self, library)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Writes one self-contained HTML page."""
        shown("html").write_report(self, path)

    def _repr_html_(self) -> str:
        return shown("notebook").summary_html(self)

    def __repr__(self) -> str:
        return shown("notebook").summary_text(self)
