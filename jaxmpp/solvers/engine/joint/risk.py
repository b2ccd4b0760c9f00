"""Expected cost and CVaR as the most that a set of scenario weights can make of the costs."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

PerScenario = Float[np.ndarray, " scenario"]


class Risk(NamedTuple):
    """The mean of the worst 1 - `level` share of costs; at level 0, the expected cost."""

    probability: PerScenario
    level: float

    @property
    def most_weight(self) -> PerScenario:
        return self.probability / (1 - self.level)

    def of(self, cost: PerScenario) -> float:
        if not np.isfinite(cost).all():
            return np.nan
        worst_first = np.argsort(-cost)
        reached = np.minimum(np.cumsum(self.most_weight[worst_first]), 1)
        return float(np.diff(reached, prepend=0) @ cost[worst_first])

    def nearest_weights(self, wanted: PerScenario, floor: float) -> PerScenario:
        """Weights that the measure allows, so that their weighted cost is never above it.

        They are near `wanted`, and at least `floor` times each probability.
        """
        least, most = floor * self.probability, self.most_weight
        ratio = wanted / self.probability
        low, high = -ratio.max(), 1 / (1 - self.level) - ratio.min()
        for _ in range(80):
            shift = (low + high) / 2
            too_much = np.clip(wanted + shift * self.probability, least, most).sum() > 1
            low, high = (low, shift) if too_much else (shift, high)
        return np.clip(wanted + low * self.probability, least, most)
