"""The schedulable constraints of a conic program, as rows that approach them from either side."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.region import TimeShares
from cvx_jcrs.scheduling.decompose import region_of
from cvx_jcrs.scheduling.pool import SchedulePool
from cvx_jcrs.solvers.conic.cones import Nonnegative, Zero
from cvx_jcrs.solvers.conic.program import Program
from cvx_jcrs.support.arrays import Floats, Ints, dot, group_sums
from jcrs_oracles import Oracle
from jcrs_oracles.runtime.deadline import check_time

# Shares below this are what an interior-point solver leaves in place of zeros.
_DUST = 1e-11
_PATIENCE = 3  # rounds of progress for which an idle schedule stays
_CUTS = 12  # quotes kept for the relaxation
_OVERSHOOT = 1.5  # of Polyak's step, which converges for any factor below 2


class Radio(NamedTuple):
    """Says that the variables ``supply`` lie in Conv(Γ) times the variable ``airtime``.

    ``fixed`` is the value that the program holds the airtime at, if it does.
    """

    oracle: Oracle
    supply: Ints
    airtime: int
    fixed: float | None


class Quote(NamedTuple):
    """What a unit of airtime earns at link ``prices``: in the pool, at most, and in the program."""

    prices: Floats
    best: float
    most: float
    paid: float


class Group:
    """One radio's schedules so far, and where `restrict` last put them in a program."""

    def __init__(self, radio: Radio, listed: int) -> None:
        self.radio, self.region = radio, region_of([radio.oracle])
        self._pool = SchedulePool(self.region)
        self._pool.cover(np.ones(len(radio.supply), dtype=bool), listed)
        self._cuts: list[Quote] = []
        self._first_row = self._first_column = 0
        self._supply = self._pool.supply(self._pool.shares)

    def restrict(self, program: Program) -> Program:
        """Supply comes from the schedules so far, and each channel's shares sum to the airtime."""
        pool, radio, n = self._pool, self.radio, len(program.c)
        self._first_row, self._first_column = len(program.h), n
        links, channels, count = len(radio.supply), len(self.region.channels), len(pool)
        rows = np.r_[pool.rows, links + pool.channels, np.arange(links + channels)]
        columns = np.r_[n + pool.owners, n + np.arange(count), radio.supply]
        columns = np.r_[columns, np.full(channels, radio.airtime)]
        values = np.r_[pool.rates, -np.ones(count + links), np.ones(channels)]
        G = sp.csr_array((values, (rows, columns)), (links + channels, n + count))
        program = program.extended(G, np.zeros(links + channels), Zero)
        shares = sp.eye_array(count, n + count, k=n, format="csr")
        return program.extended(shares, np.zeros(count), Nonnegative)

    def relax(self, program: Program) -> Program:
        """Supply keeps to the peak rates, and earns no more than the oracle's bounds so far."""
        radio, links = self.radio, len(self.radio.supply)
        prices = sp.vstack([sp.eye_array(links), *(cut.prices[None] for cut in self._cuts)])
        most = np.r_[radio.oracle.peak_rates, [cut.most for cut in self._cuts]]
        G = sp.vstack([sp.hstack([-prices, most[:, None]]), sp.eye_array(links + 1)])
        G = G @ sp.eye_array(len(program.c), format="csr")[np.r_[radio.supply, radio.airtime]]
        return program.extended(sp.csr_array(G), np.zeros(G.shape[0]), Nonnegative)

    def settle(self, x: Floats) -> tuple[TimeShares, ...]:
        """Make the supply in x exactly that of its cleaned time shares, which are returned."""
        pool, radio = self._pool, self.radio
        here = slice(self._first_column, self._first_column + len(pool))
        airtime = max(x[radio.airtime] if radio.fixed is None else radio.fixed, 0.0)
        shares = np.where(x[here] > _DUST * airtime, x[here], 0.0)
        shares += group_sums(pool.channels, shares, len(pool))[pool.channels] == 0
        pool.shares = shares / group_sums(pool.channels, shares, len(pool))[pool.channels]
        usage = pool.usage()
        x[here], x[radio.airtime] = airtime * pool.shares, airtime
        self._supply = pool.supply(pool.shares)
        x[radio.supply] = airtime * self._supply
        return usage

    def ceiling(self, y: Floats) -> Quote:
        """A quote with no call of the oracle: no link beats its peak rate."""
        links, channels = len(self.radio.supply), len(self.region.channels)
        y = y[self._first_row : self._first_row + links + channels]
        prices = np.maximum(y[:links], 0.0)
        best = np.maximum.reduceat(self._pool.earnings(prices), self._pool.starts[:-1]).sum()
        return Quote(prices, best, float(prices @ self.radio.oracle.peak_rates), y[links:].sum())

    def renew(self, quote: Quote, forget: bool) -> tuple[Quote, bool]:
        """The oracle's quote at the same prices, and whether it had any better schedules."""
        most, grew = self._pool.renew(quote.prices, exact=True)
        if grew:
            self._pool.renew(quote.prices, False, _PATIENCE if forget else None)
            self._explore(quote.prices)
        self._cuts = [*self._cuts[-_CUTS:], quote._replace(most=min(most.sum(), quote.most))]
        return self._cuts[-1], grew

    def _explore(self, prices: Floats) -> None:
        """Add the schedules that later rounds would ask for, at far less than a round's cost.

        Once a schedule is in use, prices fall where it offers more than the present supply and rise
        elsewhere, until it earns no more than that supply. Polyak's step imitates this.
        """
        pool, peaks = self._pool, self.radio.oracle.peak_rates
        metric = 1 / np.where(peaks > 0, peaks, np.inf) ** 2
        exact = not all(len(c.oracle.candidates(prices)) for c in self.region.channels)
        for _ in range(len(peaks) // 4):
            check_time()
            best = np.lexsort((-pool.earnings(prices), pool.channels))[pool.starts[:-1]]
            winners = np.isin(np.arange(len(pool)), best).astype(float)
            surplus = pool.supply(winners) - self._supply
            if (gain := dot(prices, surplus)) <= 0:
                break
            direction = metric * surplus * ((prices > 0) | (surplus < 0))
            step = _OVERSHOOT * gain / dot(direction, surplus)
            prices = np.maximum(prices - step * direction, 0.0)
            pool.renew(prices, exact)
