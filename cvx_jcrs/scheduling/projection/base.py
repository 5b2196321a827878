"""What the exact and the bounded form of Algorithm 1's step 2 have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.support.arrays import Bools, Floats, Ints


class Projection(ABC):
    """Minimizes Σ_l beta_l/2 ‖r_l − target_l‖² over r ≥ 0 whose load is in the region.

    Each projection starts from the one before, so a run of nearby targets is cheap.

    Parameters
    ----------
    region : Region
    beta : ndarray, shape (L,)
        Positive weights of the links.
    n_destinations : int
    allowed : ndarray of bool, shape (L, D), optional
        Where r may be positive.

    Attributes
    ----------
    multipliers : ndarray, shape (n_rows,)
        The duals of the region's rows in the last projection.
    """

    def __init__(
        self, region: Region, beta: Floats, n_destinations: int, allowed: Bools | None = None
    ) -> None:
        shape = (region.n_links, n_destinations)
        self.region = region
        self._beta = np.full(shape[:1], beta, dtype=float)
        if not (np.isfinite(self._beta) & (self._beta > 0)).all():
            raise ValueError("beta must be positive and finite on every link.")
        self._allowed = np.broadcast_to(True if allowed is None else allowed, shape).astype(bool)
        self._scheduled = np.zeros(region.n_rows, dtype=bool)
        for channel in region.channels:
            self._scheduled[channel.rows] = True
        self.multipliers = np.zeros(region.n_rows)

    @property
    @abstractmethod
    def usage(self) -> tuple[TimeShares, ...]:
        """For each channel, the schedules that carry the last projection."""

    def resume(self, usage: tuple[TimeShares, ...]) -> None:
        """Before the first projection: start from these schedules, if the answer depends on it."""
        return

    def project(self, target: Floats) -> Floats:
        """Feasible link rates near ``target``; both have shape (L, D)."""
        if target.shape != self._allowed.shape:
            raise ValueError(f"The target needs shape {self._allowed.shape}, not {target.shape}.")
        target = np.where(self._allowed, target, 0.0)
        if not np.isfinite(target).all():
            raise ValueError("The rates to project are not finite; the iteration has diverged.")
        rates, supply = self._project(target)
        # Whatever error is left must not overload a link.
        load = rates.sum(axis=1)
        over = load > supply
        rates[over] *= (supply[over] / load[over])[:, None]
        return rates

    @abstractmethod
    def _project(self, target: Floats) -> tuple[Floats, Floats]:
        """The rates, and each link's capacity under the new ``usage``."""

    def _tightest_rows(self, limits: Floats) -> Ints:
        """For each link, its row with the least limit."""
        links = self.region.row_links
        order = np.lexsort((limits, links))
        return order[np.searchsorted(links[order], np.arange(self.region.n_links))]

    def _radio_part(self) -> tuple[Bools, Ints, Ints]:
        """Which links can carry something, the radios among them, and those radios' rows."""
        region = self.region
        live = (region.capacities > 0) & self._allowed.any(axis=1)
        radios = live & (np.bincount(region.row_links, self._scheduled) > 0)
        rows = radios[region.row_links] & np.isfinite(region.fixed)
        return live, np.flatnonzero(radios), np.flatnonzero(rows)
