"""Algorithm 1, and the two policies that share its routing step."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cvx_jcrs.core.model import Model
from cvx_jcrs.scheduling.projection.bounded import Airtime
from cvx_jcrs.simulation.checks import fraction
from cvx_jcrs.simulation.fading import REMEMBERED_STATES
from cvx_jcrs.simulation.slot import Decision, Slot
from cvx_jcrs.solvers.solve import suggested_rho
from cvx_jcrs.solvers.uzawa.slot import Uzawa, positive


class Algorithm1(Uzawa):
    """The solver's own step, over each slot's region."""

    # What builds a bounded step 2 for the radios, or None for the exact one.
    _airtime: Callable[..., Airtime] | None = None

    def __init__(
        self,
        model: Model,
        rho: float | None = None,
        tau: float | None = None,
        beta: ArrayLike | None = None,
    ) -> None:
        rho = suggested_rho(model) if rho is None else rho
        super().__init__(model, rho, tau, beta, bounded=self._airtime)
        self.parameters: dict[str, object] = {"rho": self.rho, "tau": self.tau, "beta": self.beta}

    def __call__(self, slot: Slot) -> Decision:
        if len(self._projections) > REMEMBERED_STATES:
            del self._projections[next(iter(self._projections))]
        self.region, self._slot = slot.region, slot.number
        self.step()
        return self.rates, self.routing


class Momentum(Algorithm1):
    """Section VII-B: λ[t] also moves by ``alpha`` times its last move. The paper has τ = 1 there.

    ``alpha`` is a number, or a function of the slot's number.
    """

    def __init__(
        self,
        model: Model,
        rho: float | None = None,
        alpha: float | Callable[[int], float] = 0.2,
        tau: float = 1.0,
        beta: ArrayLike | None = None,
    ) -> None:
        super().__init__(model, rho, tau, beta)
        self.parameters["alpha"] = self._alpha = alpha
        self._move = np.zeros_like(self.virtual_queues)

    def step(self) -> None:
        super().step()
        alpha = self._alpha(self._slot) if callable(self._alpha) else self._alpha
        self._move *= fraction("alpha", alpha)
        self.virtual_queues += self._move
        self.weights += self._move
        self._move += self.rho * self.tau * self.imbalance


class Proximal(Algorithm1):
    """Yu and Neely (2017): sources and links step at once, from the same weights W = λ + ρe.

    Their algorithm has ρ = 1. Any other ρ is theirs with the utility divided by ρ, which frees it
    from the choice of units. ``alpha`` is their α_n, one number or one per node.
    """

    def __init__(
        self, model: Model, rho: float | None = None, alpha: ArrayLike | None = None
    ) -> None:
        net = model.topology
        # Their (deg + 1)/2 allows for one flow per source and destination.
        twins = np.maximum(net.injection(np.ones(net.n_flows)).max(axis=1), 1.0)
        alphas = (net.degrees + twins) / 2 if alpha is None else np.asarray(alpha, dtype=float)
        if alphas.shape not in ((), twins.shape):
            raise ValueError(f"alpha must be one number, or one for each of {net.n_nodes} nodes.")
        alphas = np.broadcast_to(alphas, twins.shape)
        for extreme in alphas.min(), alphas[net.degrees > 0].max():
            positive("alpha", float(extreme))
        super().__init__(model, rho, 1.0, 2 * (alphas[net.tails] + alphas[net.heads]))
        self.parameters = {"rho": self.rho, "alpha": alphas}
        self._stiffness = 2 * self.rho * alphas[net.sources]

    def step(self) -> None:
        net, excess = self.model.topology, self.imbalance
        prices = self.weights[net.sources, net.columns] - self._stiffness * self.rates
        self.rates = self.model.utility.best_rates(prices, self._stiffness, self.rates)
        np.sum(self._route().reshape(-1, *excess.shape), axis=0, out=excess)
        np.add.at(excess, (net.sources, net.columns), self.rates)
        excess.ravel()[self._sink_cells] = 0.0
        move = self.rho * excess
        self.virtual_queues += move
        np.add(self.virtual_queues, move, out=self.weights)
