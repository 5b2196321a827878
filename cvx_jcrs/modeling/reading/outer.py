"""An objective that is an increasing function of a sum, as a geometric mean or a p-norm is."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import Linearizer, Part, Variables


class Outer:
    """The function that takes the program's objective to the utility that the user maximizes.

    Attributes
    ----------
    sign : −1 if the user minimizes the utility's negative.
    summands, exponent : the program's loss is the weighted sum of this power of these entries, or
        of their logarithms at exponent 0. None if the function is the identity.
    """

    def __init__(self, objective: Any, variables: Variables) -> None:
        self.sign = 1.0 if isinstance(objective, cp.Maximize) else -1.0
        self.summands: Part | None = None
        self.exponent = 1.0
        if not internals.has_mean(objective.expr):
            return
        parts: list[Part] = []
        reader = Linearizer(variables, 1, parts.append)
        reader.add(variables.whole(objective.expr, weight=self.sign))
        if len(parts) != 1 or len(parts[0].rows) != 1 or reader.entries()[2].any():
            return
        atom, self._weight = parts[0].expression, float(parts[0].weights[0])
        self._constant = float(reader.constants[0])
        if (mean := internals.geometric_mean(atom)) is not None and self._weight > 0:
            self.summands, self.exponent = Part(mean[0], 0 * mean[1], mean[1], -mean[2]), 0.0
        elif (p := internals.norm_order(atom)) is not None and self._weight * (1 - p) > 0:
            entries = variables.whole(atom.args[0], weight=-1.0 if 0 < p < 1 else 1.0)
            self.summands, self.exponent = entries._replace(rows=0 * entries.rows), p

    @property
    def mean_of(self) -> cp.Expression | None:
        """The entries of a mean that is 0 if one of them is, where the program's objective is −∞."""
        if self.summands is None or self.exponent > 0:
            return None
        return cp.vec(self.summands.expression, order="F")[self.summands.entries]

    def __call__(self, inner: float) -> float:
        if self.summands is None:
            return inner
        return self._weight * self._mean(inner) + self._constant

    def slope(self, inner: float) -> float:
        """The factor that takes the program's multipliers to the user's."""
        if self.summands is None:
            return 1.0
        slope = self._weight * self._mean(inner)
        return slope / (self.exponent * inner) if self.exponent and inner else slope

    def _mean(self, inner: float) -> float:
        with np.errstate(all="ignore"):
            if not self.exponent:
                return float(np.exp(inner))
            total = np.maximum(inner if 0 < self.exponent < 1 else -inner, 0.0) + 0.0
            return float(total ** (1 / self.exponent))
