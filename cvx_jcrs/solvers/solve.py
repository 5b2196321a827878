"""Solving a model by the method that the settings ask for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.solvers.driver import Run, run, uninterrupted
from cvx_jcrs.solvers.outside.method import OutsideIn
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.uzawa.method import UzawaMethod
from cvx_jcrs.support import ranks
from jcrs_oracles.runtime.clock import clock

_ROUGH = Settings(tol=0.03, max_iter=400)


def solve(model: Model, settings: Settings, previous: Run | None = None) -> Run:
    """Solve ``model``, starting where ``previous`` ended if the settings allow and it fits."""
    last = previous.method if previous and starts_warm(model, settings, previous) else None
    if settings.runs_uzawa:
        return _run_uzawa(model, settings, last if isinstance(last, UzawaMethod) else None)
    columns = last.columns if isinstance(last, OutsideIn) else None
    return run(model, settings, "path-halpern", lambda s, c: OutsideIn(s, c, settings, columns))


def starts_warm(model: Model, settings: Settings, previous: Run) -> bool:
    """Unless told otherwise, a repeat of the same solve starts afresh, to give the same output."""
    if settings.warm_start is not None:
        return settings.warm_start
    return not model.same_as(previous.result.model)


def _run_uzawa(model: Model, settings: Settings, state: UzawaMethod | None) -> Run:
    asker = 'Algorithm 1 (algorithm="uzawa", rho, tau, beta or subproblems)'
    if ranks.several():
        raise ValueError(
            f"{asker} runs in one process. "
            "Only the default algorithm can be shared among MPI ranks."
        )
    model.require_papers(asker)
    rho, rough = settings.rho, None
    if rho is None:
        deadline = clock() + settings.time_limit
        rough = solve(model, replace(_ROUGH, time_limit=settings.time_limit))
        rho = _balanced_rho(model, rough.result)
        settings = replace(settings, time_limit=max(deadline - clock(), 0.0))
    name = "uzawa-osqp" if settings.subproblems == "osqp" else "uzawa"
    return run(model, settings, name, lambda s, c: UzawaMethod(s, c, settings, rho, state), rough)


def rough_optimum(model: Model) -> Result:
    """An estimate of the optimum, by a few rounds of the default method."""
    return uninterrupted(solve(model, _ROUGH))


def suggested_rho(model: Model) -> float:
    """A rho for Algorithm 1, in the model's units."""
    return _balanced_rho(model, rough_optimum(model))


def _balanced_rho(model: Model, rough: Result) -> float:
    """Balances the halves of Lemma 1's function at the start, ‖λ*‖²/ρ and ρ·Σβr*² + ρ‖x*‖²."""
    net, scaled = model.topology, Scaled.of(model)
    rho = scaled.price_unit / scaled.rate_unit
    if rough.rates is not None and rough.routing is not None:
        beta = net.degrees[net.tails] + net.degrees[net.heads] + 1
        primal = beta @ np.square(rough.routing).sum(axis=1) + rough.rates @ rough.rates
        busy = abs(net.incidence) @ rough.routing > 0
        if (dual := np.square(rough.node_prices[busy]).sum()) > 0 and primal > 0:
            # A power of √2, so that the same model in other units gets the very same iterates.
            rho *= 2 ** (np.round(np.log2(dual / primal / rho**2)) / 2)
    return float(rho)
