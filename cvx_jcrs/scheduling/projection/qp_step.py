"""Algorithm 1's step 2, the projection onto the capacity region, through OSQP."""

from __future__ import annotations

import numpy as np

from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.scheduling.projection.radio import RadioProjection
from cvx_jcrs.scheduling.projection.wired import WiredProjection
from cvx_jcrs.support.arrays import Bools, Floats


class RegionProjection:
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
    usage : tuple of TimeShares
        For each channel, the schedules that carry the last projection.
    """

    def __init__(
        self, region: Region, beta: Floats, n_destinations: int, allowed: Bools | None = None
    ) -> None:
        shape = (region.n_links, n_destinations)
        self._region = region
        self._beta = np.broadcast_to(np.asarray(beta, dtype=float), shape[:1])
        if not (np.isfinite(self._beta) & (self._beta > 0)).all():
            raise ValueError("beta must be positive and finite on every link.")
        self._allowed = np.broadcast_to(True if allowed is None else allowed, shape).astype(bool)
        peaks = region.fixed.copy()
        shared = np.zeros(region.n_links, dtype=bool)
        for channel in region.channels:
            peaks[channel.rows] += channel.scale * channel.oracle.peak_rates
            shared[region.row_links[channel.rows]] = True
        # Outside the radios' QP, a link's price goes to its tightest row.
        order = np.lexsort((peaks, region.row_links))
        self._tightest = order[np.searchsorted(region.row_links[order], np.arange(shape[0]))]
        live = (region.capacities > 0) & self._allowed.any(axis=1)
        self._dead = np.flatnonzero(~live)
        self._wires, self._radios = np.flatnonzero(live & ~shared), np.flatnonzero(live & shared)
        self._radio_rows = np.flatnonzero((live & shared)[region.row_links] & np.isfinite(peaks))
        self._wired = self._radio = None
        if len(wires := self._wires):
            self._wired = WiredProjection(region.capacities[wires], self._allowed[wires])
        if len(radios := self._radios):
            self._radio = RadioProjection(
                region, radios, self._radio_rows, self._beta[radios], self._allowed[radios]
            )
        self.multipliers = np.zeros(region.n_rows)
        self.usage = tuple(
            TimeShares(np.ones(1), np.zeros((1, len(channel.rows)))) for channel in region.channels
        )

    def project(self, target: Floats) -> Floats:
        """The nearest feasible link rates to ``target``; both have shape (L, D)."""
        if target.shape != self._allowed.shape:
            raise ValueError(f"The target needs shape {self._allowed.shape}, not {target.shape}.")
        target = np.where(self._allowed, target, 0.0)
        if not np.isfinite(target).all():
            raise ValueError("The rates to project are not finite; the iteration has diverged.")
        rates, drops = np.zeros_like(target), np.zeros(len(target))
        drops[self._dead] = target[self._dead].max(axis=1, initial=0.0)
        if self._wired is not None:
            rates[self._wires], drops[self._wires] = self._wired.project(target[self._wires])
        multipliers = np.zeros(self._region.n_rows)
        multipliers[self._tightest] = self._beta * drops
        if self._radio is not None:
            rates[self._radios], multipliers[self._radio_rows], self.usage = self._radio.project(
                target[self._radios]
            )
        self.multipliers = multipliers
        # Whatever error is left must not overload a link.
        supply, load = self._region.tightest(self._region.supply(self.usage)), rates.sum(axis=1)
        over = load > supply
        rates[over] *= (supply[over] / load[over])[:, None]
        return rates
