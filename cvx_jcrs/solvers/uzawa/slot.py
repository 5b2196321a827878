"""Algorithm 1 of Wang and Shroff, slot by slot, in whatever units its model has."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cvx_jcrs.core.model import Model
from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.scheduling.projection.bounded import Airtime
from cvx_jcrs.solvers.uzawa.link_step import LinkStep
from cvx_jcrs.solvers.uzawa.source_step import inject, update_queues
from cvx_jcrs.support.arrays import Bools, Floats
from cvx_jcrs.support.errors import JCRSWarning

if TYPE_CHECKING:
    from cvx_jcrs.scheduling.projection.qp_step import RegionProjection

# The paper's recommendation (section VI-C), just under the proved limit.
DEFAULT_TAU = 1.618
_TAU_LIMIT = (1 + math.sqrt(5)) / 2


class Uzawa:
    """The state of Algorithm 1, which starts at zero, and its step.

    Attributes
    ----------
    rates, routing : x (F,) and r (L, D).
    virtual_queues, imbalance, weights : λ, e and the next slot's z = λ + ρe, each (N, D).
    """

    def __init__(
        self,
        model: Model,
        rho: float,
        tau: float | None = None,
        beta: ArrayLike | None = None,
        osqp: bool = False,
        bounded: Callable[[Region, Floats, Bools], Airtime] | None = None,
    ) -> None:
        """Step 2 is exact, unless the region has radios and ``bounded`` builds their `Airtime`."""
        net = model.topology
        self.model, self.region = model, model.region
        self.rho, self.tau, self.beta = positive("rho", rho), _tau(tau), _beta(net, beta)
        self.rates = np.zeros(net.n_flows)
        self.routing = np.zeros((net.n_links, net.n_destinations))
        shape = net.n_nodes, net.n_destinations
        self.virtual_queues, self.imbalance, self.weights = np.zeros((3, *shape))
        self._osqp, self._bounded = osqp, bounded
        self._steps = 1 / (self.rho * self.beta)
        self._link_step = LinkStep(net)
        self._projections: dict[Region, RegionProjection | Airtime] = {}
        cells = net.sources * net.n_destinations + net.columns
        order = np.argsort(cells, kind="stable")
        shared, starts = np.unique(cells[order], return_index=True)
        self._groups = order, np.append(starts, net.n_flows), shared
        self._sink_cells = net.sinks * net.n_destinations + np.arange(net.n_destinations)

    def step(self) -> None:
        """One slot: routing and scheduling over ``region``, congestion control, queue update."""
        inflows = self._route().reshape(-1, self.weights.size)
        inflows[:, self._sink_cells] = 0.0
        queues = self.virtual_queues.ravel()
        inject(self.model.utility.rows, *self._groups, queues, inflows, self.rho, self.rates)
        update_queues(
            inflows, self.rho, self.tau, self.imbalance.ravel(), queues, self.weights.ravel()
        )

    @property
    def row_prices(self) -> Floats:
        """The multipliers of the last slot's capacity constraints."""
        projection, thresholds = self._projections.get(self.region), self._link_step.thresholds
        if isinstance(projection, Airtime):
            return self.rho * projection.multipliers(self.beta * thresholds)
        return self.rho * projection.multipliers if projection else thresholds / self._steps

    @property
    def usage(self) -> tuple[TimeShares, ...]:
        """The last slot's time shares."""
        return self._projections[self.region].usage if self.region.wireless else ()

    def resume(self, usage: tuple[TimeShares, ...]) -> None:
        """Before the first slot on ``region``: let a bounded step 2 start from these schedules."""
        if isinstance(projection := self._projection(), Airtime):
            projection.resume(usage)

    def _route(self) -> Floats:
        net, capacities = self.model.topology, self.region.fixed
        if self._osqp or self.region.wireless:
            pressure = self.weights.take(net.tails, axis=0) - self.weights.take(net.heads, axis=0)
            target, projection = self.routing + self._steps[:, None] * pressure, self._projection()
            if not isinstance(projection, Airtime):
                self.routing[:] = projection.project(target)
                return -(net.incidence @ self.routing)
            capacities = projection.capacities(target)
        self._link_step(self.routing, self.weights, self._steps, capacities)
        return self._link_step.inflows

    def _projection(self) -> RegionProjection | Airtime:
        net, region = self.model.topology, self.region
        if region in self._projections:
            return self._projections[region]
        if self._bounded and region.wireless:
            allowed = np.ones(self.routing.shape, bool) if net.allowed is None else net.allowed
            return self._projections.setdefault(region, self._bounded(region, self.beta, allowed))
        from cvx_jcrs.scheduling.projection.qp_step import RegionProjection

        exact = RegionProjection(region, self.beta, net.n_destinations, net.allowed)
        return self._projections.setdefault(region, exact)


def positive(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number; got {value!r}.")
    return float(value)


def _tau(given: float | None) -> float:
    tau = DEFAULT_TAU if given is None else positive("tau", given)
    if not 1 <= tau < _TAU_LIMIT:
        _warn(f"tau = {tau:g} is outside [1, {_TAU_LIMIT:.5f})")
    return tau


def _beta(net: Topology, given: ArrayLike | None) -> Floats:
    least = (net.degrees[net.tails] + net.degrees[net.heads]).astype(float)
    if given is None:
        return least + 1
    beta = np.asarray(given, dtype=float)
    if beta.shape not in ((), least.shape) or not (np.isfinite(beta) & (beta > 0)).all():
        raise ValueError(
            f"beta must be one positive number, or one for each of {len(least)} links."
        )
    beta = np.full(least.shape, beta)
    if (low := np.flatnonzero(beta <= least)).size:
        _warn(
            f"beta is not above deg(tx) + deg(rx) on {len(low)} links: link "
            f"{net.link_ends(low[0])} has {beta[low[0]]:g} and needs over {least[low[0]]:g}"
        )
    return beta


def _warn(fault: str) -> None:
    warnings.warn(f"{fault}, so convergence is not proved.", JCRSWarning, stacklevel=2)
