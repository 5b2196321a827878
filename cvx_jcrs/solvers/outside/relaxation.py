"""The radios' region seen from outside: wires, under rows that every schedule obeys."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.certificate.bound import Quote
from cvx_jcrs.certificate.repair import Point
from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.core.scaling import Scaled, coarse
from cvx_jcrs.scheduling.peeling import peel
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, Ints, dot


class Relaxation:
    """`scaled` gives the wireless model with no schedules, but with K cuts after its own rows.

    Any prices on its rows are prices on the wireless model's, with the same bound, and the cuts
    prove what the channels can earn at them. So no exact oracle is needed. Each channel must be
    the only supply of its rows.
    """

    def __init__(self, wireless: Scaled) -> None:
        self._wireless, self._region = wireless, wireless.model.region
        # Each cut's entries on the region's rows, the largest being 1; its channel; and what it
        # allows a unit of that channel's time.
        self._cuts = sp.csr_array((0, self._region.n_rows))
        self._owners: Ints = np.arange(0)
        self._limits = np.zeros(0)
        self._known: set[bytes] = set()

    @property
    def n_cuts(self) -> int:
        return len(self._limits)

    def use(self, point: Point) -> Floats:
        """What a relaxed point uses of the wireless model's rows."""
        return point.paths.use(self._region, point.path_rates)

    def usage(self, point: Point) -> tuple[TimeShares, ...]:
        """Schedules that carry about all of a relaxed point."""
        usage, use = [], self.use(point)
        for c, channel in enumerate(self._region.channels):
            own = np.flatnonzero(self._owners == c)
            sizes = sp.diags_array(channel.scale / self._limits[own])
            cuts = sp.csr_array(sizes @ self._cuts[own][:, channel.rows])
            load = use[channel.rows] / channel.size(point.level)
            usage.append(ranks.once(partial(peel, channel.oracle, cuts, load)))
        return tuple(usage)

    def tighten(self, use: Floats, level: float | None, least: float, deep: bool = False) -> float:
        """Add the new cuts that ``use`` fills to ``least``, and return how full the fullest is."""
        fullest = 0.0
        for c, channel in enumerate(self._region.channels):
            load = use[channel.rows] / channel.size(level)
            cuts = ranks.once(partial(channel.oracle.cuts, load, least, deep))
            cuts = sp.csr_array(
                cuts @ sp.eye_array(self._region.n_rows, format="csr")[channel.rows]
            )
            cuts.sort_indices()
            new = self._unknown(cuts)
            cuts, largest = cuts[list(new)], np.array(list(new.values()))
            self._cuts = sp.csr_array(sp.vstack([self._cuts, sp.diags_array(1 / largest) @ cuts]))
            self._owners = np.r_[self._owners, np.full(len(new), c)]
            self._limits = np.r_[self._limits, channel.scale / largest]
            fullest = max(fullest, (cuts[:, channel.rows] @ load).max(initial=0.0))
        return fullest

    def _unknown(self, cuts: sp.csr_array) -> dict[int, float]:
        """The cuts that have not been seen before, with the largest entry of each."""
        new = {}
        for k, (begin, end) in enumerate(pairwise(cuts.indptr.tolist())):
            entries = cuts.data[begin:end]
            key = cuts.indices[begin:end].astype(np.int64).tobytes() + coarse(entries).tobytes()
            if entries.any() and key not in self._known:
                self._known.add(key)
                new[k] = float(entries.max())
        return new

    def scaled(self) -> Scaled:
        wireless, region = self._wireless, self._region
        stretched = np.array([channel.stretched for channel in region.channels])[self._owners]
        fixed = np.r_[region.peaks(0.0) + np.minimum(region.fixed, 0.0), self._limits * ~stretched]
        stretch = np.r_[region.peak_growth, self._limits * stretched]
        on_links, further = self._cuts[:, : region.n_links], self._cuts[:, region.n_links :]
        shared = sp.csr_array(sp.vstack([region.shared, on_links + further @ region.shared]))
        budgets = region.budgets
        if budgets is not None:
            budgets = sp.csr_array(sp.vstack([budgets, further @ budgets]))
        wired = Region(fixed, shared, budgets=budgets, stretch=stretch if stretch.any() else None)
        units = np.r_[wireless.row_units, np.full(self.n_cuts, wireless.rate_unit)]
        return replace(wireless, model=replace(wireless.model, region=wired), row_units=units)

    def padded(self, earlier: Floats) -> Floats:
        """Prices from when there were fewer cuts, with 0 for the newer ones."""
        return np.pad(earlier, (0, self._region.n_rows + self.n_cuts - len(earlier)))

    def prices(self, relaxed: Floats) -> Floats:
        """Prices on the wireless model's rows that charge every path as these do."""
        own, cuts = np.split(self.padded(relaxed), [self._region.n_rows])
        return own + cuts @ self._cuts

    def quote(self, relaxed: Quote) -> Quote:
        """The same quote for the wireless model."""
        own, cuts = np.split(self.padded(relaxed.prices), [self._region.n_rows])
        channels = self._region.channels
        peaks = [c.scale * dot(own[c.rows], c.oracle.peak_rates) for c in channels]
        earnings = peaks + np.bincount(self._owners, cuts * self._limits, len(channels))
        return Quote(self.prices(relaxed.prices), relaxed.costs, earnings)
