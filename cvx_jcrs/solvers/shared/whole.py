"""Handing each rank its part of a model, and putting their answers together."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.certificate.outcome import Ray, Traffic
from cvx_jcrs.certificate.result import Result
from cvx_jcrs.core.model import Model, Routes
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.solvers.driver import Run
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.shared.agreement import digest, require_agreement
from cvx_jcrs.solvers.solve import solve, starts_warm
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, Ints


def solve_together(model: Model, settings: Settings, previous: Run | None = None) -> Run:
    """`solve`, by all ranks. Each gets the whole result, and its own part of the method."""
    if not ranks.several():
        return solve(model, settings, previous)
    require_agreement(model, settings)
    same_past = len(set(ranks.gathered(previous and digest(previous.row_prices)))) == 1
    warm = same_past and previous is not None and starts_warm(model, settings, previous)
    share = _Share(model)
    return share.joined(solve(share.part(), replace(settings, warm_start=warm), previous))


class _Share:
    """This rank's destinations, and the flows and given routes that go with them."""

    def __init__(self, model: Model) -> None:
        self._model, net = model, model.topology
        columns = ranks.own_columns(np.bincount(net.columns, minlength=net.n_destinations))
        self._net = net.part(np.array(columns, int))
        assert self._net.places is not None
        self._flows, routes = self._net.places, model.routes
        self._routes = np.flatnonzero(np.isin(routes.flows, self._flows)) if routes else None

    def part(self) -> Model:
        model, flows = self._model, self._flows
        routes, level = model.routes, model.level
        if routes:
            owners = flows.searchsorted(routes.flows[self._routes])
            routes = Routes(owners, routes.uses[self._routes], _at(routes.tolls, self._routes))
        constant = model.utility.constant * ranks.is_first()
        return Model(
            self._net,
            model.lower[flows],
            model.upper[flows],
            replace(model.utility.select(flows), constant=constant),
            replace(model.region, budgets=_at(model.region.budgets, (slice(None), flows))),
            routes,
            model.costs,
            level and replace(level, demands=_at(level.demands, flows)),
        )

    def joined(self, run: Run) -> Run:
        """The run on the whole model, from each rank's on its `part`."""
        result, net = run.result, self._model.topology
        flow_prices = ranks.assembled(result._potentials.flow_prices, self._flows)
        potentials = result._potentials._replace(topology=net, flow_prices=flow_prices)
        result = replace(result, model=self._model, _potentials=potentials)
        if result.rates is not None:
            result = replace(result, **self._traffic(result)._asdict())
        if schedule := result.schedule:
            schedule = replace(schedule, _routing=_beside(schedule._routing))
            result = replace(result, schedule=schedule)
        if result._solved:
            result = replace(result, _solved=self._paths(*result._solved))
        return run._replace(
            result=result,
            level_prices=ranks.assembled(run.level_prices, self._flows),
            ray=run.ray and Ray(*map(self._traffic, run.ray)),
        )

    def _traffic(self, own: Traffic | Result) -> Traffic:
        assert own.rates is not None
        route_rates = own.route_rates
        if route_rates is not None:
            route_rates = ranks.assembled(route_rates, self._routes)
        rates = ranks.assembled(own.rates, self._flows)
        return Traffic(rates, _beside(own.sparse_routing), route_rates, own.level)

    def _paths(self, paths: PathSet, rates: Floats) -> tuple[PathSet, Floats]:
        net = self._model.topology
        by_column = net.with_flows(np.argsort(net.columns, kind="stable"))
        trees, all_rates = zip(*ranks.gathered((paths.trees, rates)), strict=True)
        return PathSet.joined(by_column, trees), np.concatenate(all_rates)


def _beside(own: sp.csc_array) -> sp.csc_array:
    """All ranks' columns, side by side."""
    return sp.hstack(ranks.gathered(own), format="csc")


def _at(values: Any, index: Ints | tuple[slice, Ints] | None) -> Any:
    return None if values is None else values[index]
