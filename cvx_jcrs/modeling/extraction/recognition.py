"""Reading a rewritten program as a `Model`, in the most telling layout that fits it exactly."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from cvx_jcrs.core.model import Level, Model, Routes
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.modeling.extraction.capacity import read_capacity
from cvx_jcrs.modeling.extraction.free_rates import FreeRates
from cvx_jcrs.modeling.extraction.links import over_links, over_routes
from cvx_jcrs.modeling.extraction.rates import Rates
from cvx_jcrs.modeling.graphs.commodities import Commodities
from cvx_jcrs.modeling.graphs.folding import fold
from cvx_jcrs.modeling.graphs.layout import Layout
from cvx_jcrs.modeling.graphs.unfolded import as_routes, as_union
from cvx_jcrs.modeling.reading.declared import Declared
from cvx_jcrs.modeling.reading.terms import OBJECTIVE
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.errors import NotJCRSError


class Recognition:
    """A model, tied to a program's rows and columns by ``layout``, ``rates`` and ``capacity``.

    Attributes
    ----------
    level_offset : what the level's column has beyond the model's level.
    """

    def __init__(self, survey: Survey, declared: Declared | None) -> None:
        self.roles = roles = Roles(survey, declared)
        if declared:
            self._build(*_declared_layout(roles, declared))
            return
        errors = []
        for attempt in _attempts(roles):
            try:
                if layout := attempt():
                    self._build(layout, None)
                    return
            except NotJCRSError as error:
                errors.append(error)
        roles.refuse_oddities()
        raise errors[-1]

    def _build(self, layout: Layout, routes: Routes | None) -> None:
        roles, p = self.roles, self.roles.program
        self.rates = rates = Rates(roles, layout)
        if layout.r is None:
            limits, layout, routes = over_routes(roles, layout, rates.upper)
        else:
            limits = over_links(roles, layout)
        self.layout = layout
        self.capacity = capacity = read_capacity(roles, layout, limits, rates.upper)
        self._region, self.level_offset = capacity.region, rates.level_offset
        level = self._level()
        constant = p.constant + rates.utility.constant + capacity.constant
        constant += self.level_offset * p.slopes[roles.level] + self._unused_terms(limits.columns)
        utility = Utility(rates.utility.table, constant)
        self.model = Model(
            layout.topology,
            rates.lower,
            rates.upper,
            utility,
            self._region,
            routes,
            capacity.costs,
            level,
        )
        self.free = FreeRates(roles, layout, rates, self.model)
        limited = np.isfinite(self._region.fixed).any() or self.model.costly
        on_a_graph = layout.r is not None and layout.r.max() >= 0
        if on_a_graph and not limited and np.isinf(utility.upper).all():
            raise NotJCRSError(
                "The network has no capacity. Add net.capacity(r), or bound the links' loads."
            )

    def _level(self) -> Level | None:
        roles, p, region = self.roles, self.roles.program, self._region
        if (column := roles.level) < 0:
            tables = [t for t in self.capacity.tables if region.channels[t.channel].stretched]
            return Level(1.0, upper=tables[0].most) if tables else None
        lower, upper = float(p.lower[column]), float(p.upper[column])
        if roles.stretching and region.stretch is not None:
            # No load is negative, which gives u a floor. If that is below 0, count u from there.
            at = region.stretch > 0
            least = max(lower, float((-region.fixed[at] / region.stretch[at]).max()))
            lower, self.level_offset = least if least <= upper else lower, min(least, 0.0)
            fixed = region.fixed + self.level_offset * region.stretch
            fixed[abs(fixed) < 1e-14 * abs(region.fixed)] = 0.0
            self._region = replace(region, fixed=fixed)
        lower, upper = max(lower - self.level_offset, 0.0), upper - self.level_offset
        if upper < lower:
            p.refuse_bound(
                np.array([column]), True, "holds {name} to {level}, less than it can be."
            )
        return Level(abs(float(p.slopes[column])), lower, upper, self.rates.demands)

    def _unused_terms(self, costed: np.ndarray) -> float:
        """The value of the terms on columns that stay at zero."""
        p = self.roles.program
        rest = np.flatnonzero(p.curved & ~p.marked(np.r_[self.rates.columns, costed[costed >= 0]]))
        total = 0.0
        for block in p.terms_on(rest):
            if not np.isfinite(values := block.values(0.0)).all():
                name = p.variables.name(rest[block.columns[~np.isfinite(values)][0]])
                p.source.refuse(OBJECTIVE, f"is infinite where {name} is 0, yet that is no flow.")
            total += float(values.sum())
        return total


def _attempts(roles: Roles) -> Iterator[Callable[[], Layout | None]]:
    """Ways to lay out the user's own rows. The last always fits, if the rows are a network."""
    p = roles.program

    def attempt(
        lay_out: Callable[[Commodities], Layout | None], needed: bool = False
    ) -> Layout | None:
        return lay_out(Commodities(roles, roles.needed if needed else roles.injections))

    folds = [partial(attempt, partial(fold, habit=habit)) for habit in (True, False)]
    # Links with one hop each could be routes as well, but only a graph suits Algorithm 1.
    one_hop = p.count(p.spread(roles.capacity))[roles.links()].max(initial=0) <= 1
    yield from folds[:1] if one_hop else ()
    yield partial(attempt, as_routes)
    yield from folds[1:] if one_hop else folds
    yield partial(attempt, as_union)
    unneeded = roles.injections & ~roles.needed
    if unneeded.any() and (p.lower[unneeded] == 0).all() and (p.upper[unneeded] >= 0).all():
        yield partial(attempt, as_union, needed=True)


def _declared_layout(roles: Roles, declared: Declared) -> tuple[Layout, Routes | None]:
    p, net, routes = roles.program, declared.stated.topology, declared.stated.routes
    strangers = np.flatnonzero(p.curved | (p.slopes > 0))
    strangers = strangers[~roles.injections[strangers] & (strangers != roles.level)]
    if len(strangers) and (rewarded := strangers[roles.survey.rewarded[strangers]]).size:
        name = p.variables.name(rewarded[0])
        p.source.refuse(OBJECTIVE, f"rewards {name}, which is not a flow's injection rate.")
    layout = Layout(net, declared.flows, declared.r, np.arange(net.n_destinations))
    layout = layout.without(roles.silenced)
    if routes is None:
        return layout, None
    columns, allowed = declared.y, layout.topology.allowed
    if allowed is not None:
        hops = routes.uses.tocoo()
        banned = ~allowed[hops.col, net.columns[routes.flows[hops.row]]]
        kept = np.flatnonzero(np.bincount(hops.row, banned, len(columns)) == 0)
        routes, columns = Routes(routes.flows[kept], routes.uses[kept]), columns[kept]
    groups = np.arange(net.n_flows)[:, None]
    return replace(layout, groups=groups, routes=columns, route_flows=routes.flows), routes
