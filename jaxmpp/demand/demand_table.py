"""What a demand table holds, once it is read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float


@dataclass(frozen=True)
class DemandTable:
    """Labels, names and weights are None where the table has no such column."""

    demand: Float[np.ndarray, "scenario period task"]
    tasks: tuple[str, ...]
    period_labels: tuple[str, ...] | None = None
    scenario_names: tuple[str, ...] | None = None
    weights: Float[np.ndarray, " scenario"] | None = None  # they sum to 1

    def problem_keywords(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("demand", "period_labels", "scenario_names")}
