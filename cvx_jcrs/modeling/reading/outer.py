"""An objective that is a rising function of a sum, as a geometric mean or a p-norm is."""

from __future__ import annotations

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import Linearizer, Part, Variables


class Hypograph(NamedTuple):
    """A constraint, with its multiplier, that holds a column at ``scale`` times the mean."""

    constraint: cp.Constraint
    dual: float
    column: int
    scale: float


class Outer:
    """The function that takes the program's objective to the utility that the user maximizes.

    Attributes
    ----------
    sign : −1 if the user minimizes the utility's negative.
    atom, summands, exponent : the program's loss is the weighted sum of this power of these
        entries, or of their logarithms at exponent 0. None if the function is the identity.
    hypograph : how the objective's one variable stands for the mean, if it does.
    """

    def __init__(self, objective: Any, constraints: list[Any], variables: Variables) -> None:
        self.sign = 1.0 if isinstance(objective, cp.Maximize) else -1.0
        self.summands: Part | None = None
        self.hypograph: Hypograph | None = None
        self.exponent = 1.0
        own = objective.expr.variables()
        if internals.has_mean(objective.expr):
            means, slopes, self._constant = _parts(objective.expr, self.sign, variables)
            if len(means) == 1 and not slopes:
                self._take(*means[0], variables)
        elif len(own) == 1 and own[0].size == 1:
            self._take_hypograph(objective.expr, own[0], constraints, variables)

    def _take(self, atom: Any, weight: float, variables: Variables) -> None:
        self.atom, self._weight = atom, weight
        if (mean := internals.geometric_mean(atom)) is not None and weight > 0:
            self.summands, self.exponent = Part(mean[0], 0 * mean[1], mean[1], -mean[2]), 0.0
        elif (p := internals.norm_order(atom)) is not None and weight * (1 - p) > 0:
            entries = variables.whole(atom.args[0], weight=-1.0 if 0 < p < 1 else 1.0)
            self.summands, self.exponent = entries._replace(rows=0 * entries.rows), p

    def _take_hypograph(
        self, objective: Any, t: cp.Variable, constraints: list[Any], variables: Variables
    ) -> None:
        rules = [c for c in constraints if c.size == 1 and any(map(internals.has_mean, c.args))]
        if len(rules) != 1 or set(internals.declared_attributes(t)) - {"nonneg"}:
            return
        form, column = internals.comparison(rules[0]), variables.offsets[t.id]
        users = [c for c in constraints if any(v is t for v in c.variables())]
        if form is None or form[0] != "<=" or len(users) != 1 or users[0] is not rules[0]:
            return
        curved, gains, self._constant = _parts(objective, self.sign, variables)
        means, uses, constant = _parts(rules[0].expr, form[1], variables)
        if curved or constant or len(means) != 1 or not list(uses) == list(gains) == [column]:
            return
        (atom, weight), dual = means[0], gains[column] / uses[column]
        if dual > 0 and weight * uses[column] < 0 and all(v is not t for v in atom.variables()):
            self._take(atom, -dual * weight, variables)
        if self.summands is not None:
            self.hypograph = Hypograph(rules[0], dual, column, -weight / uses[column])

    @property
    def mean_of(self) -> cp.Expression | None:
        """The entries of a mean that is 0 if one of them is, where the program's loss is ∞."""
        if self.summands is None or self.exponent > 0:
            return None
        return cp.vec(self.summands.expression, order="F")[self.summands.entries]

    def __call__(self, inner: float) -> float:
        if self.summands is None:
            return inner
        return self._weight * self.mean(inner) + self._constant

    def slope(self, inner: float) -> float:
        """The factor that takes the program's multipliers to the user's."""
        if self.summands is None:
            return 1.0
        slope = self._weight * self.mean(inner)
        return slope / (self.exponent * inner) if self.exponent and inner else slope

    def mean(self, inner: float) -> float:
        with np.errstate(all="ignore"):
            if not self.exponent:
                return float(np.exp(inner))
            total = np.maximum(inner if 0 < self.exponent < 1 else -inner, 0.0) + 0.0
            return float(total ** (1 / self.exponent))


def _parts(
    scalar: Any, sign: float, variables: Variables
) -> tuple[list[tuple[Any, float]], dict[int, float], float]:
    """A signed expression's nonlinear atoms with their weights, its slopes, and its constant."""
    parts: list[Part] = []
    reader = Linearizer(variables, 1, parts.append)
    reader.add(variables.whole(scalar, weight=sign))
    atoms = [(part.expression, float(weight)) for part in parts for weight in part.weights]
    row = reader.matrix()
    slopes = dict(zip(row.indices.tolist(), row.data.tolist(), strict=True))
    return atoms, slopes, float(reader.constants[0])
