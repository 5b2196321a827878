"""The flows' utilities as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cvx_jcrs.core import utility_kernels as kernels
from cvx_jcrs.core.utility_kernels import CAPPED, LINEAR, LOWER, QUADRATIC, TERMS, UPPER
from cvx_jcrs.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Utility:
    """The total utility Σ U_f(x_f). Call it on a vector of rates.

    ``table`` is laid out as `utility_kernels` describes. Its box is the part of the user's box
    that matters: inside the utility's domain, and no further than where the utility stops rising.
    """

    table: Floats
    constant: float = 0.0

    @classmethod
    def build(
        cls,
        lower: Floats,
        upper: Floats,
        linear: Floats,
        quadratic: Floats,
        term_flows: Ints,
        terms: Floats,
        constant: float,
    ) -> Utility:
        """Tabulate ``terms``, rows of (weight > 0, alpha, shift) that belong to ``term_flows``."""
        order = np.argsort(term_flows, kind="stable")
        term_flows, terms = term_flows[order], terms[order]
        counts = np.bincount(term_flows, minlength=len(lower))
        rank = np.arange(len(order)) - (np.cumsum(counts) - counts)[term_flows]
        table = np.zeros((len(lower), TERMS + 3 * max(1, counts.max(initial=0))))
        table[:, :TERMS] = np.column_stack([lower, upper, linear, quadratic])
        for offset in range(3):
            table[term_flows, TERMS + 3 * rank + offset] = terms[:, offset]
        utility = cls(table, constant)
        edge = np.where(utility.alphas > 0, -utility.shifts, 0.0).max(axis=1)
        table[:, LOWER] = np.maximum(lower, edge) + 0.0  # adding 0.0 clears a negative zero
        peak = utility.best_rates(prices=0.0, stiffness=0.0, guess=0.0)
        table[:, UPPER] = np.where(utility.lower <= upper, peak, upper)
        return utility

    @property
    def lower(self) -> Floats:
        return self.table[:, LOWER]

    @property
    def upper(self) -> Floats:
        return self.table[:, UPPER]

    @property
    def linear(self) -> Floats:
        return self.table[:, LINEAR]

    @property
    def quadratic(self) -> Floats:
        return self.table[:, QUADRATIC]

    @property
    def weights(self) -> Floats:
        return self.table[:, TERMS::3]

    @property
    def alphas(self) -> Floats:
        return self.table[:, TERMS + 1 :: 3]

    @property
    def shifts(self) -> Floats:
        return self.table[:, TERMS + 2 :: 3]

    @property
    def hungry(self) -> Bools:
        """The flows whose utility is −∞ at the bottom of their box, as log is at 0."""
        return self._at_a_pole(self.alphas >= 1)

    @property
    def steep(self) -> Bools:
        """The flows whose utility has an infinite slope at the bottom of their box."""
        return self._at_a_pole(self.alphas > 0)

    @cached_property
    def log_weights(self) -> Floats:
        """w for each flow whose utility is just w·log(x), and 0 for any other."""
        plain = (
            (self.alphas[:, 0] == 1) & (self.shifts[:, 0] == 0) & ~self.weights[:, 1:].any(axis=1)
        )
        return self.weights[:, 0] * (plain & (self.linear == 0) & (self.quadratic == 0))

    def __call__(self, rates: ArrayLike) -> float:
        return self.totals(rates)[0]

    def totals(self, rates: ArrayLike) -> tuple[float, float]:
        """The utility, and the gap's divisor Σ x_f U′_f(x_f)."""
        utility, spending = kernels.totals(self.table, self._per_flow(rates))
        return utility + self.constant, spending

    def derivatives(self, rates: ArrayLike) -> tuple[Floats, Floats]:
        """U′_f and −U″_f at the given rates."""
        slopes, curvatures = np.empty((2, len(self.table)))
        kernels.all_derivatives(self.table, self._per_flow(rates), slopes, curvatures)
        return slopes, curvatures

    def best_rates(self, prices: ArrayLike, stiffness: ArrayLike, guess: ArrayLike = 1.0) -> Floats:
        """For each flow, the x in its box that maximizes ``U_f(x) − price·x − stiffness·x²/2``."""
        rates = self._per_flow(guess)
        kernels.best_rates(self.table, self._per_flow(prices), self._per_flow(stiffness), rates)
        return rates

    def select(self, flows: Ints) -> Utility:
        return replace(self, table=self.table[flows])

    def rescaled(self, rate_unit: float, utility_unit: float) -> Utility:
        """The same function, with rates and utility counted in the given units."""
        table = self.table.copy()
        table[:, [LOWER, UPPER]] /= rate_unit
        table[:, LINEAR] *= rate_unit / utility_unit
        table[:, QUADRATIC] *= rate_unit**2 / utility_unit
        exponents = np.where(self.alphas == CAPPED, 1.0, 1.0 - self.alphas)
        table[:, TERMS::3] *= rate_unit**exponents / utility_unit
        table[:, TERMS + 2 :: 3] /= rate_unit
        constant = self.constant + self.weights[self.alphas == 1].sum() * np.log(rate_unit)
        return Utility(table, float(constant / utility_unit))

    def _at_a_pole(self, terms: Bools) -> Bools:
        return np.asarray((terms & (self.lower[:, None] + self.shifts <= 0)).any(axis=1))

    def _per_flow(self, values: ArrayLike) -> Floats:
        array = np.empty(len(self.table))
        array[:] = values
        return array

    def __repr__(self) -> str:
        return f"Utility({len(self.table)} flows)"
