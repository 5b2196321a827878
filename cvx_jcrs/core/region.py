"""The capacity region: which link loads the network can carry."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import NO_ENTRIES, Entries, Floats, Ints, dot, entries_of, same_entries
from jcrs_oracles import Oracle, RateTable
from jcrs_oracles.base import Answer
from jcrs_oracles.fixed_rate import solve_in_time
from jcrs_oracles.runtime.work import Work

Draws = tuple[tuple[tuple[float, int], ...], ...]


@dataclass(frozen=True, eq=False)
class Channel:
    """One set Γ of schedules that share a unit of time.

    Its contribution to the region is ``scale * Conv(Γ)`` on ``rows``. Each group of radios is a
    channel, and so is each fading state, whose probability is part of ``scale``. A channel that is
    ``stretched`` has u units of time instead of one, u being the model's level.
    """

    rows: Ints
    oracle: Oracle
    scale: float = 1.0
    stretched: bool = False

    def size(self, level: float | None) -> float:
        """How many times Conv(Γ) it supplies at a point's level, taking a u of 0 for 1."""
        return self.scale * (level if self.stretched and level else 1.0)

    def solve(self, weights: Floats, work: Work | None = None) -> Answer:
        """The oracle's answer within the limits on time and ``work``. Only rank 0 asks."""
        account = work or Work()
        own = replace(account)
        answer, left = ranks.once(lambda: (solve_in_time(self.oracle, weights, own), own))
        vars(account).update(vars(left))
        return answer

    def spread(self, rates: Floats, n_rows: int) -> Floats:
        """The oracle's rate vector, or a stack of them, as capacity on the region's rows."""
        supply = np.zeros((*rates.shape[:-1], n_rows))
        supply[..., self.rows] = self.scale * rates
        return supply


@dataclass(frozen=True, eq=False)
class TimeShares:
    """How one channel is used: ``shares`` (k) sum to 1; ``rates`` are k answers of its oracle."""

    shares: Floats
    rates: Floats


@dataclass(frozen=True, eq=False)
class Region:
    """The loads and rates at which no row uses more than ``fixed + u·stretch + Σ scale·Conv(Γ)``.

    The sum is over the channels, and u is the model's level. Row l, for l < L, is link l's own
    and uses its load. Row L + k uses ``shared[k] @ load + budgets[k] @ x``.

    Attributes
    ----------
    fixed : (R,) ∞ for a row with no limit. Only a row that the level stretches may be negative.
    shared, budgets : (R − L, L) and (R − L, F) or None, with no negative entry.
    stretch : (R,) nonnegative, or None.
    draws : for each fading process, the probability and the channel of each of its states.
    """

    fixed: Floats
    shared: sp.csr_array
    channels: tuple[Channel, ...] = ()
    draws: Draws = ()
    budgets: sp.csr_array | None = None
    stretch: Floats | None = None

    @classmethod
    def wireline(cls, capacities: Floats) -> Region:
        return cls.by_links(np.arange(len(capacities)), np.asarray(capacities, dtype=float))

    @classmethod
    def by_links(
        cls, row_links: Ints, fixed: Floats, channels: tuple[Channel, ...] = (), draws: Draws = ()
    ) -> Region:
        """The region whose every row limits one link, starting with each link's own."""
        n_links = int(row_links.max(initial=-1)) + 1
        return cls(fixed, sp.eye_array(n_links, format="csr")[row_links[n_links:]], channels, draws)

    @cached_property
    def row_links(self) -> Ints:
        """The link of each row, where every shared row is just a second limit on one link."""
        return np.r_[np.arange(self.n_links), self.shared.indices]

    @property
    def wireless(self) -> bool:
        return bool(self.channels)

    @cached_property
    def sole_channels(self) -> dict[int, Channel]:
        """The channels that alone supply their rows, by index. Fading states are not among them."""
        suppliers = np.zeros(self.n_rows)
        for channel in self.channels:
            suppliers[channel.rows] += 1
        alone = (suppliers == 1) & (self.fixed == 0) & (self._stretch == 0)
        return {c: channel for c, channel in enumerate(self.channels) if alone[channel.rows].all()}

    @property
    def n_rows(self) -> int:
        return len(self.fixed)

    @cached_property
    def n_links(self) -> int:
        return self.shared.shape[1]

    @cached_property
    def capacities(self) -> Floats:
        """The greatest rate of each link, when it has the network to itself and u is 1."""
        return self.tightest(self.peaks(1.0))

    def peaks(self, level: float) -> Floats:
        """The most that each row can have at u = ``level``, taking a negative ``fixed`` for 0."""
        standing, growth = self._peaks
        return standing + level * growth

    @property
    def peak_growth(self) -> Floats:
        """The most that each row can gain from a unit of u."""
        return self._peaks[1]

    @cached_property
    def _peaks(self) -> Floats:
        peaks = np.array([np.maximum(self.fixed, 0.0), self._stretch])
        for channel in self.channels:
            peaks[int(channel.stretched), channel.rows] += channel.scale * channel.oracle.peak_rates
        return peaks

    @cached_property
    def _stretch(self) -> Floats:
        return np.zeros(self.n_rows) if self.stretch is None else self.stretch

    def tightest(self, supply: Floats) -> Floats:
        """Each link's capacity, given the capacity of every row."""
        capacity = supply[: self.n_links].copy()
        rows, links, weights = self.link_entries
        np.minimum.at(capacity, links, supply[rows] / weights)
        return capacity

    def allowances(self, supply: Floats, n_flows: int) -> Floats:
        """Each flow's greatest rate under the budgets alone, given the capacity of every row."""
        allowance = np.full(n_flows, np.inf)
        rows, flows, weights = self._flow_entries
        np.minimum.at(allowance, flows, supply[rows] / weights)
        return allowance

    def use(self, loads: Floats, rates: Floats | None = None) -> Floats:
        """What each row uses. ``rates``, this rank's, are needed only if there are budgets."""
        if self.n_rows == self.n_links:
            return loads
        budgeted = 0 if self.budgets is None else ranks.total(self.budgets @ rates)
        return np.concatenate([loads, self.shared @ loads + budgeted])

    def link_prices(self, row_prices: Floats) -> Floats:
        """What the rows charge for a unit of load on each link."""
        prices = row_prices[: self.n_links].copy()
        rows, links, weights = self.link_entries
        if len(rows):
            np.add.at(prices, links, row_prices[rows] * weights)
        return prices

    def flow_prices(self, row_prices: Floats, n_flows: int) -> Floats:
        """What the budgets charge for a unit of each flow's rate."""
        prices = np.zeros(n_flows)
        rows, flows, weights = self._flow_entries
        np.add.at(prices, flows, row_prices[rows] * weights)
        return prices

    def link_maxima(self, row_values: Floats) -> Floats:
        """For each link, the greatest of a value over the rows that count its load."""
        maxima = row_values[: self.n_links].copy()
        rows, links, _ = self.link_entries
        if len(rows):
            np.maximum.at(maxima, links, row_values[rows])
        return maxima

    def flow_maxima(self, row_values: Floats, n_flows: int) -> Floats:
        """For each flow, the greatest of a nonnegative value over the rows that count its rate."""
        maxima = np.zeros(n_flows)
        rows, flows, _ = self._flow_entries
        np.maximum.at(maxima, flows, row_values[rows])
        return maxima

    @cached_property
    def link_entries(self) -> Entries:
        """The positive entries of ``shared``, with its rows numbered as in the region."""
        return entries_of(self.shared, self.n_links)

    @cached_property
    def _flow_entries(self) -> Entries:
        return NO_ENTRIES if self.budgets is None else entries_of(self.budgets, self.n_links)

    def supply(self, usage: tuple[TimeShares, ...], level: float = 1.0) -> Floats:
        """The capacity of every row under the given use of each channel, at u = ``level``."""
        supply = self._with_channels(self.fixed, usage, stretched=False)
        return supply + level * self.growth(usage) if level else supply

    def growth(self, usage: tuple[TimeShares, ...]) -> Floats:
        """What every row gains from a unit of u, under the given use of each channel."""
        return self._with_channels(self._stretch, usage, stretched=True)

    def _with_channels(
        self, base: Floats, usage: tuple[TimeShares, ...], stretched: bool
    ) -> Floats:
        supply = base.copy()
        for channel, used in zip(self.channels, usage, strict=True):
            if channel.stretched == stretched:
                supply[channel.rows] += channel.scale * dot(used.shares, used.rates)
        return supply

    def earnings(self, prices: Floats, work: Work | None = None) -> Floats:
        """For each channel, a proved bound on what a unit of its time earns at row prices ≥ 0."""
        return np.array([c.scale * c.solve(prices[c.rows], work).bound for c in self.channels])

    def income(self, prices: Floats, earnings: Floats) -> tuple[float, float]:
        """What the rows that have a limit earn at u = 0, and what each unit of u adds to that."""
        standing = float(dot(prices, self._limits))
        growing = 0.0 if self.stretch is None else float(dot(prices, self.stretch))
        for channel, earned in zip(self.channels, earnings.tolist(), strict=True):
            if channel.stretched:
                growing += earned
            else:
                standing += earned
        return standing, growing

    @cached_property
    def _limits(self) -> Floats:
        return np.where(self.fixed < np.inf, self.fixed, 0.0)

    def support(self, prices: Floats) -> float:
        """A proved upper bound on ``prices @ use`` at u = 1, for prices ≥ 0 on limited rows."""
        return sum(self.income(prices, self.earnings(prices)))

    def rounded(self, rounding: Callable[[Floats], Floats]) -> Region:
        """The region with its data and its peak rates passed through ``rounding``."""
        shared, budgets = (
            m if m is None else sp.csr_array((rounding(m.data), m.indices, m.indptr), m.shape)
            for m in (self.shared, self.budgets)
        )
        region = replace(
            self,
            fixed=rounding(self.fixed),
            shared=shared,
            budgets=budgets,
            stretch=rounding(self._stretch),
        )
        region.__dict__["_peaks"] = rounding(self._peaks)
        return region

    def same_channels(self, other: Region) -> bool:
        """Whether a schedule of one region is a schedule of the other."""
        return (
            self.shared.shape == other.shared.shape
            and len(self.channels) == len(other.channels)
            and all(
                np.array_equal(a.rows, b.rows)
                and a.stretched == b.stretched
                and _same_oracle(a.oracle, b.oracle)
                for a, b in zip(self.channels, other.channels, strict=True)
            )
        )

    def same_as(self, other: Region) -> bool:
        return (
            self.same_channels(other)
            and [c.scale for c in self.channels] == [c.scale for c in other.channels]
            and np.array_equal(self.fixed, other.fixed)
            and np.array_equal(self._stretch, other._stretch)
            and same_entries(self.shared, other.shared)
            and same_entries(self.budgets, other.budgets)
        )

    def __repr__(self) -> str:
        if not self.wireless:
            return f"Region(load <= capacity on {self.n_links} wired links)"
        radios = len({row for channel in self.channels for row in channel.rows.tolist()})
        oracles = ", ".join(channel.oracle.name for channel in self.channels)
        return f"Region(Conv(Γ) of {oracles} on {radios} of {self.n_links} links)"


def _same_oracle(a: Oracle, b: Oracle) -> bool:
    if isinstance(a, RateTable) and isinstance(b, RateTable):  # extraction builds these anew
        return np.array_equal(a.rows, b.rows)
    return a is b
