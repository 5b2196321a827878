"""The capacity region: which link loads the network can carry."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.support.arrays import Floats, Ints, dot, group_sums
from jcrs_oracles import Oracle, RateTable
from jcrs_oracles.fixed_rate import solve_in_time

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

    @property
    def n_rows(self) -> int:
        return len(self.fixed)

    @property
    def n_links(self) -> int:
        return self.shared.shape[1]

    @cached_property
    def capacities(self) -> Floats:
        """The greatest rate of each link, when it has the network to itself."""
        peaks = self.fixed.copy()
        for channel in self.channels:
            peaks[channel.rows] += channel.scale * channel.oracle.peak_rates
        return self.tightest(peaks)

    def tightest(self, supply: Floats) -> Floats:
        """Each link's capacity, given the capacity of every row."""
        capacity = supply[: self.n_links].copy()
        np.minimum.at(capacity, self.row_links[self.n_links :], supply[self.n_links :])
        return capacity

    def link_prices(self, row_prices: Floats) -> Floats:
        """Each link's price: the sum over its rows."""
        return group_sums(self.row_links, row_prices, self.n_links)

    def supply(self, usage: tuple[TimeShares, ...]) -> Floats:
        """The capacity of every row under the given use of each channel."""
        supply = self.fixed.copy()
        for channel, used in zip(self.channels, usage, strict=True):
            supply[channel.rows] += channel.scale * dot(used.shares, used.rates)
        return supply

    def support(self, prices: Floats) -> float:
        """A proved upper bound on ``prices @ load`` over the region, for prices ≥ 0 by row."""
        return float(dot(prices, self.fixed)) + sum(
            channel.scale * solve_in_time(channel.oracle, prices[channel.rows]).bound
            for channel in self.channels
        )

    def rescaled(self, unit: float) -> Region:
        """The same region with rates counted in multiples of ``unit``."""
        channels = tuple(replace(c, scale=c.scale / unit) for c in self.channels)
        return replace(self, fixed=self.fixed / unit, channels=channels)

    def rounded(self, rounding: Callable[[Floats], Floats]) -> Region:
        """The region with its fixed capacities and its peak rates passed through ``rounding``."""
        region = replace(self, fixed=rounding(self.fixed))
        region.__dict__["capacities"] = rounding(self.capacities)
        return region

    def same_channels(self, other: Region) -> bool:
        """Whether a schedule of one region is a schedule of the other."""
        return (
            np.array_equal(self.row_links, other.row_links)
            and len(self.channels) == len(other.channels)
            and all(
                np.array_equal(a.rows, b.rows) and _same_oracle(a.oracle, b.oracle)
                for a, b in zip(self.channels, other.channels, strict=True)
            )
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
