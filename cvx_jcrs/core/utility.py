"""The flows' utilities as arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cvx_jcrs.core import formula
from cvx_jcrs.core import utility_kernels as kernels
from cvx_jcrs.core.closed_forms import Form, form_of
from cvx_jcrs.core.utility_kernels import CAPPED, LINEAR, LOWER, QUADRATIC, TERMS, UPPER
from cvx_jcrs.support.arrays import Bools, Floats, Ints, dot
from cvx_jcrs.support.compiled import in_parts

# A rate at which a formula shows how it ends.
_FAR = 1e100


@dataclass(frozen=True, eq=False)
class Utility:
    """The total utility Σ U_f(x_f). Call it on a vector of rates.

    ``table`` is laid out as `utility_kernels` describes. Its box is the part of the user's box
    that is inside the utility's domain. Any concave function of a rate fits, so the negative of a
    cost does too. It is fastest stored column by column, and must not change once it is in use.
    Most of its columns are zeros. Those are never written, and so take no memory in a large table.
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
        """Tabulate ``terms``, triples that belong to ``term_flows``, with formulas' steps last."""
        order = np.argsort(term_flows, kind="stable")
        term_flows, terms = term_flows[order], terms[order]
        counts = np.bincount(term_flows, minlength=len(lower))
        rank = np.arange(len(order)) - (np.cumsum(counts) - counts)[term_flows]
        table = np.zeros((len(lower), TERMS + 3 * max(1, counts.max(initial=0))), order="F")
        for column, values in enumerate((lower, upper, linear, quadratic)):
            np.copyto(table[:, column], values, where=values != 0)
        for offset in np.flatnonzero(terms.any(axis=0)):
            table[term_flows, TERMS + 3 * rank + offset] = terms[:, offset]
        utility = cls(table, constant)
        edge = np.where(utility.alphas > 0, -utility.shifts, 0.0).max(axis=1)
        np.copyto(table[:, LOWER], edge, where=edge > lower)
        if (rows := np.flatnonzero(utility.stepped)).size:
            firsts = TERMS + 3 * (utility.alphas[rows] < CAPPED).argmax(axis=1)
            box = np.ascontiguousarray(table[rows, : UPPER + 1])
            formula.fit_to_domain(np.ascontiguousarray(table), rows, firsts, box)
            edges = np.where(box[:, LOWER] > utility.lower[rows], box[:, LOWER], 0.0)
            ends = utility.alphas[rows] == formula.END
            utility.shifts[rows] = np.where(ends, edges[:, None], utility.shifts[rows])
            table[rows, : UPPER + 1] = box
        return utility

    def up_to_peak(self, flows: Bools | bool = True) -> Utility:
        """The same, with these flows' boxes cut off where the utility stops rising."""
        return self.capped(np.where(flows, self.peaks, self.upper))

    def capped(self, upper: Floats) -> Utility:
        """The same, with other ceilings."""
        utility = self.mapped(lambda column: column)
        utility.table[:, UPPER] = upper
        return utility

    def mapped(self, function: Callable[[Floats], Floats], count: int | None = None) -> Utility:
        """With every column passed through a function that keeps zeros, for ``count`` flows."""
        shape = len(self.table) if count is None else count, self.table.shape[1]
        table = np.zeros(shape, order="F")
        for column in self._filled:
            table[:, column] = function(self.table[:, column])
        return replace(self, table=table)

    @property
    def _filled(self) -> list[int]:
        return np.flatnonzero(self.table.any(axis=0)).tolist()

    @property
    def peaks(self) -> Floats:
        """Where in its box each utility stops rising."""
        peaks = self.best_rates(prices=0.0, stiffness=0.0, guess=0.0)
        return np.where(self.lower <= self.upper, peaks, self.upper)

    @cached_property
    def form(self) -> Form:
        return form_of(self.table)

    def part(self, flows: slice) -> Form:
        """The `form` of a range of flows."""
        return type(self.form)(self.form.table[flows])

    @cached_property
    def rows(self) -> Floats:
        """The table as kernels take it."""
        return np.ascontiguousarray(self.form.table)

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

    @cached_property
    def stepped(self) -> Bools:
        """The flows that have a formula, whose kinks and poles can be anywhere."""
        return np.asarray((self.alphas == formula.END).any(axis=1))

    @property
    def final_slopes(self) -> Floats:
        """The limit of U′ as the rate grows without end, if the box would let it."""
        slopes = np.where(self.quadratic > 0, -np.inf, self.linear)
        if self.stepped.any():
            near, far = self.derivatives(_FAR**0.5)[0], self.derivatives(_FAR)[0]
            fading = np.where(far > self.linear, self.linear, -np.inf)
            steady = np.isclose(near, far, rtol=1e-12, atol=0)
            slopes = np.where(
                self.stepped, np.where(steady | (far == self.linear), far, fading), slopes
            )
        return slopes

    @property
    def boundless(self) -> Bools:
        """The flows whose utility outgrows its `final_slopes` by any amount, as log and sqrt do."""
        plain = ((self.alphas > 0) & (self.alphas <= 1)).any(axis=1)
        if self.stepped.any():
            with np.errstate(invalid="ignore"):
                near, far = ((self.derivatives(x)[0] - self.final_slopes) * x for x in (1e30, _FAR))
            plain |= self.stepped & (far > 0) & (far >= 0.5 * near)
        return plain & (self.final_slopes > -np.inf)

    @property
    def hungry(self) -> Bools:
        """The flows whose utility is −∞ at the bottom of their box, as log is at 0."""
        plain = self._at_a_pole(self.alphas >= 1)
        return plain | (self.values(self.lower) == -np.inf) if self.stepped.any() else plain

    @cached_property
    def steep(self) -> Bools:
        """The flows whose utility has an infinite slope at the bottom of their box."""
        plain = self._at_a_pole(self.alphas > 0)
        return plain | (self.derivatives(self.lower)[0] == np.inf) if self.stepped.any() else plain

    def __call__(self, rates: ArrayLike) -> float:
        return self.totals(rates)[0]

    def values(self, rates: ArrayLike) -> Floats:
        """Each U_f at the given rates, without the constant."""
        return self.form.values(self._per_flow(rates))

    def totals(self, rates: ArrayLike) -> tuple[float, float]:
        """The utility, and the gap's divisor Σ x_f U′_f(x_f)."""
        x = self._per_flow(rates)
        parts = in_parts(lambda flows: self.part(flows).totals(x[flows]), len(x))
        utility, spending = zip(*parts, strict=True)
        return sum(utility) + self.constant, sum(spending)

    def derivatives(self, rates: ArrayLike) -> tuple[Floats, Floats]:
        """U′_f and −U″_f at the given rates."""
        return self.form.derivatives(self._per_flow(rates))

    def best_rates(self, prices: ArrayLike, stiffness: ArrayLike, guess: ArrayLike = 1.0) -> Floats:
        """For each flow, the x in its box that maximizes ``U_f(x) − price·x − stiffness·x²/2``."""
        prices, rates = self._per_flow(prices), self._per_flow(guess).copy()
        if isinstance(stiffness, float) and stiffness == 0:
            return self.form.demands(prices, rates)
        kernels.best_rates(self.rows, prices, self._per_flow(stiffness), rates)
        return rates

    def surplus(self, costs: Floats, scale: float, guess: Floats) -> tuple[float, float]:
        """Σ_f max of ``U_f(x) − scale·c_f·x`` without the constant, and Σ c_f·x_f there.

        A search for the maximizers starts from ``guess``, and may leave a better one there.
        """

        def of(flows: slice) -> tuple[float, float]:
            total, rates = self.part(flows).surplus(scale * costs[flows], guess[flows])
            if rates.max(initial=0.0) == math.inf:
                guess[flows] = 1.0
                return math.inf, math.inf
            return total, float(dot(costs[flows], rates))

        totals, spent = zip(*in_parts(of, len(costs)), strict=True)
        return (math.inf, math.inf) if math.inf in spent else (sum(totals), sum(spent))

    def select(self, flows: Ints) -> Utility:
        return self.mapped(lambda column: column.take(flows), len(flows))

    def rescaled(self, rate_unit: float | Floats, utility_unit: float) -> Utility:
        """The same function in the given units. Each rate may have a unit of its own."""
        table, constant = np.zeros(self.table.shape, order="F"), self.constant
        for column in self._filled:
            table[:, column] = self._rescaled_column(column, rate_unit, utility_unit)
        for weights, alphas in zip(self.weights.T, self.alphas.T, strict=True):
            constant += (weights * np.log(rate_unit))[alphas == 1].sum()
        return Utility(table, float(constant / utility_unit))

    def _rescaled_column(
        self, column: int, rate_unit: float | Floats, utility_unit: float
    ) -> Floats:
        values = self.table[:, column]
        if column in (LOWER, UPPER):
            return values / rate_unit
        if column in (LINEAR, QUADRATIC):
            return values * (rate_unit ** (1 if column == LINEAR else 2) / utility_unit)
        term, place = divmod(column - TERMS, 3)
        part, alphas = ("weight", "alpha", "shift")[place], self.alphas[:, term]
        if part == "alpha":
            return values
        # A formula's step has a unit only if it reads the rate or gives the result.
        plain, reads, ends = alphas >= CAPPED, alphas == formula.LINE, alphas == formula.END
        if part == "shift":
            return values / np.where(plain | reads | ends, rate_unit, 1.0)
        exponents = np.where(plain & (alphas != CAPPED), 1.0 - alphas, plain | reads)
        return values * (rate_unit**exponents / np.where(plain | ends, utility_unit, 1.0))

    def _at_a_pole(self, terms: Bools) -> Bools:
        return np.asarray((terms & (self.lower[:, None] + self.shifts <= 0)).any(axis=1))

    def _per_flow(self, values: ArrayLike) -> Floats:
        """As kernels take it. It may be the caller's own array, so only read it."""
        values = np.asarray(values, dtype=float)
        if values.shape == (len(self.table),) and values.flags.carray:
            return values
        array = np.empty(len(self.table))
        array[:] = values
        return array

    def __repr__(self) -> str:
        return f"Utility({len(self.table)} flows)"
