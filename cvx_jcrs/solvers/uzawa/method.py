"""Algorithm 1 as a solver: its warm start, and its iterates handed to the certifier."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.certificate.bound import Quote
from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.routing.decomposition import cancel_cycles, strip_paths
from cvx_jcrs.routing.paths import inherited
from cvx_jcrs.scheduling.projection.bounded import Airtime
from cvx_jcrs.scheduling.projection.bounded_osqp import OSQPAirtime
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.uzawa.slot import Uzawa, positive
from cvx_jcrs.support.arrays import Floats, relative

# A check costs tens of slots, so checks grow apart: at most this share of a run is overshoot.
_CHECK_GROWTH = 0.05
_LEAST_BETWEEN_CHECKS = 10
# On radios a check also needs an exact search. There the share grows with the decades that lie
# between the gap and the tolerance.
_GROWTH_PER_DECADE, _MOST_DECADES = 0.2, 2.0
_BOUNDED = {"auto": Airtime, "osqp": OSQPAirtime}


class UzawaMethod:
    """Runs `Uzawa` on the scaled model, where its iterates are those of the user's units."""

    refining = False

    def __init__(
        self,
        scaled: Scaled,
        certifier: Certifier,
        settings: Settings,
        rho: float,
        previous: UzawaMethod | None = None,
    ) -> None:
        """``rho`` is in the user's units."""
        self._certifier, self._tol = certifier, settings.tol
        rho = positive("rho", rho) * scaled.rate_unit / scaled.price_unit
        osqp = settings.subproblems == "osqp"
        region, bounded = scaled.model.region, _BOUNDED.get(settings.subproblems)
        self._state = Uzawa(scaled.model, rho, settings.tau, settings.beta, osqp, bounded)
        self._slots, self.due = 0, _LEAST_BETWEEN_CHECKS
        self._prices = np.zeros(region.n_rows)
        if previous and previous._state.model.topology.same_as(scaled.model.topology):
            # Scaled units follow the data, so this also serves if all of it was rescaled.
            old, state = previous._state, self._state
            state.rates[:], state.routing[:] = old.rates, old.routing
            state.virtual_queues[:] = old.virtual_queues
            state.weights[:] = old.virtual_queues + rho * old.imbalance
            if region.wireless and previous._slots and region.same_channels(old.region):
                state.resume(old.usage)

    @property
    def rates(self) -> Floats:
        return self._state.rates

    def advance(self, most: int) -> int:
        self._state.step()
        self._slots, self.due = self._slots + 1, self.due - 1
        return 1

    def check(self, last: bool) -> tuple[float, float]:
        self.due = max(_LEAST_BETWEEN_CHECKS, int(_CHECK_GROWTH * self._slots))
        state, certifier = self._state, self._certifier
        if not self._slots:
            return np.nan, np.nan
        net, region = certifier.model.topology, certifier.model.region
        before, self._prices = self._prices, np.maximum(state.row_prices, 0.0)
        cheapest, costs = certifier.cheapest(self._prices)

        routing = cancel_cycles(net, sp.csr_array(state.routing.T))
        paths, rates = strip_paths(net, routing, state.rates)
        unserved = paths.flow_sums(rates) == 0
        everything = np.ones(len(paths), bool)
        paths, origins = certifier.router.regrown(paths, everything, cheapest, unserved)
        rates = np.where(origins < 0, 1.0, inherited(rates, origins))
        rates *= state.rates[paths.flows] / paths.flow_sums(rates)[paths.flows]
        certifier.offer_rates(paths, rates, state.usage)
        certifier.offer_quote(Quote(self._prices, costs, region.earnings(self._prices)))
        if certifier.gap > 1 or last:
            # Far from the optimum, multipliers leave whole paths free. Queue differences do not.
            drops = state.weights[net.tails] - state.weights[net.heads]
            prices = np.zeros(region.n_rows)
            prices[: net.n_links] = drops.max(axis=1, initial=0.0)
            certifier.offer_quote(certifier.quote(prices))
        change = self._prices - before
        certifier.offer_direction(change)
        if region.wireless and certifier.gap > self._tol:
            decades = math.log10(certifier.gap / self._tol) if self._tol else math.inf
            growth = _GROWTH_PER_DECADE * min(decades, _MOST_DECADES)
            self.due = max(self.due, int(growth * self._slots))
        return relative(state.imbalance, state.rates), relative(change, self._prices)
