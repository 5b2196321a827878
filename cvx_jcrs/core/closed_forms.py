"""Arithmetic on the rows of a utility table: by NumPy for the two usual kinds, else by kernels.

Over whole arrays, NumPy's logarithm is several times faster than a kernel's, and it needs no
compiling. `Utility` says what each method gives.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cvx_jcrs.core import utility_kernels as kernels
from cvx_jcrs.core.utility_kernels import LINEAR, LOWER, QUADRATIC, TERMS, UPPER
from cvx_jcrs.support.arrays import Floats, clipped, dot


class Lines(NamedTuple):
    """Every utility is linear."""

    table: Floats

    def values(self, rates: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.table[:, LINEAR] * rates

    def derivatives(self, rates: Floats) -> tuple[Floats, Floats]:
        return self.table[:, LINEAR].copy(), np.zeros(len(rates))

    def totals(self, rates: Floats) -> tuple[float, float]:
        slopes = self.table[:, LINEAR]
        return float(dot(slopes, rates)), float(dot(abs(slopes), np.maximum(rates, 0.0)))

    def demands(self, prices: Floats, guess: Floats) -> Floats:
        return np.where(prices < self.table[:, LINEAR], self.table[:, UPPER], self.table[:, LOWER])

    def surplus(self, prices: Floats, guess: Floats) -> tuple[float, Floats]:
        rates = self.demands(prices, guess)
        return float(dot(self.table[:, LINEAR] - prices, rates)), rates


class Logs(NamedTuple):
    """Every utility is w·log(x), with w > 0."""

    table: Floats

    def values(self, rates: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.table[:, TERMS] * np.log(np.maximum(rates, 0.0))

    def derivatives(self, rates: Floats) -> tuple[Floats, Floats]:
        rates = np.maximum(rates, 0.0) + 0.0
        with np.errstate(divide="ignore", over="ignore"):
            slopes = self.table[:, TERMS] / rates
            return slopes, slopes / rates

    def totals(self, rates: Floats) -> tuple[float, float]:
        utility, weights = float(self.values(rates).sum()), self.table[:, TERMS]
        return utility, float((weights if utility > -math.inf else weights[rates > 0]).sum())

    def demands(self, prices: Floats, guess: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            wanted = self.table[:, TERMS] / (np.maximum(prices, 0.0) + 0.0)
        return clipped(wanted, self.table[:, LOWER], self.table[:, UPPER])

    def surplus(self, prices: Floats, guess: Floats) -> tuple[float, Floats]:
        rates = self.demands(prices, guess)
        return float(self.values(rates).sum()) - float(dot(prices, rates)), rates


class Curves(NamedTuple):
    """Any utilities. The table is stored row by row, as kernels take it."""

    table: Floats

    def values(self, rates: Floats) -> Floats:
        values = np.empty(len(rates))
        kernels.all_values(self.table, rates, values)
        return values

    def derivatives(self, rates: Floats) -> tuple[Floats, Floats]:
        slopes, curvatures = np.empty((2, len(rates)))
        kernels.all_derivatives(self.table, rates, slopes, curvatures)
        return slopes, curvatures

    def totals(self, rates: Floats) -> tuple[float, float]:
        return kernels.totals(self.table, rates)

    def demands(self, prices: Floats, guess: Floats) -> Floats:
        """The best rates at these prices, which overwrite ``guess``."""
        kernels.best_rates(self.table, prices, np.zeros(len(prices)), guess)
        return guess

    def surplus(self, prices: Floats, guess: Floats) -> tuple[float, Floats]:
        rates = self.demands(prices, guess)
        with np.errstate(invalid="ignore"):
            return float((self.values(rates) - prices * rates).sum()), rates


Form = Lines | Logs | Curves


def form_of(table: Floats) -> Form:
    alphas = table[:, TERMS + 1 :: 3]
    if not (table[:, QUADRATIC].any() or alphas[:, 1:].any()):
        if not alphas.any():
            return Lines(table)
        bare = not (table[:, LINEAR].any() or table[:, TERMS + 2].any())
        if bare and (alphas[:, 0] == 1).all() and (table[:, TERMS] > 0).all():
            return Logs(table)
    return Curves(np.ascontiguousarray(table))
