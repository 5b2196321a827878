"""What a run on the wider model claims, proved again with none of the certificate's code."""

import networkx as nx
import numpy as np

ROUNDING = 1e-9


def audit_run(run, tol):
    result, model = run.result, run.result.model
    if result.status == "infeasible":
        return audit_obstacle(run)
    if result.status == "unbounded":
        return audit_ray(run)
    if result.rates is not None:
        value, divisor = audit_traffic(model, result, run.usage)
        assert abs(value - result.utility) <= ROUNDING * (abs(value) + divisor), "utility"
    if result.bound < np.inf:
        bound, size = lagrangian(run)
        assert abs(bound - result.bound) <= 1e-8 * size + 1e-14, ("bound", bound, result.bound)
    if result.status == "optimal":
        assert result.gap <= tol
        assert result.bound - value <= (result.gap + ROUNDING) * divisor + 1e-14, "gap"
    return None


def row_use(model, traffic):
    region, loads = model.region, traffic.sparse_routing.sum(axis=1)
    budgets = 0.0 if region.budgets is None else region.budgets @ traffic.rates
    return np.r_[loads, region.shared @ loads + budgets]


def audit_traffic(model, traffic, usage):
    """Check that a point is feasible. Returns its objective and the greatest fair divisor."""
    net, region, x, level = model.topology, model.region, traffic.rates, traffic.level
    routing = traffic.sparse_routing.toarray()
    dust, loads = ROUNDING * x.max(), routing.sum(axis=1)
    assert (routing >= 0).all() and (model.lower <= x).all() and (x <= model.upper).all()
    value, divisor = model.utility.totals(x)
    paid = model.costs.tolls @ loads if model.costs else 0.0
    if routes := model.routes:
        y = traffic.route_rates
        assert (y >= 0).all() and abs(np.bincount(routes.flows, y, len(x)) - x).max() <= dust
        assert abs(routes.uses.T @ y - loads).max() <= ROUNDING * loads.max()
        paid += 0.0 if routes.tolls is None else routes.tolls @ y
    if net.graph:
        excess = net.injection(x) - net.incidence @ routing
        assert abs(net.balances @ excess.ravel(order="F")).max() <= dust, "conservation"
    supply = np.zeros(region.n_rows) if region.stretch is None else level * region.stretch
    for channel, used in zip(region.channels, usage, strict=True):
        assert (used.shares >= 0).all() and abs(used.shares.sum() - 1) <= ROUNDING
        assert all((rates <= channel.oracle.rows).all(axis=1).any() for rates in used.rates)
        time = level if channel.stretched else 1.0
        supply[channel.rows] += time * channel.scale * (used.shares @ used.rates)
    use = row_use(model, traffic)
    assert (use - supply <= region.fixed + ROUNDING * (use + supply) + 1e-5 * dust).all(), "rows"
    if model.level:
        assert model.level.lower <= level <= model.level.upper
        assert model.stretching or (x >= level * model.demands * (1 - ROUNDING)).all(), "level"
        value += model.level.weight * (-level if model.stretching else level)
        divisor += model.level.weight * level
    if model.costs:
        curves = model.costs.curves
        sold = np.minimum(use[model.costs.rows], curves.upper)
        value += curves(sold)
        divisor -= sold @ curves.derivatives(sold * (1 + 1e-12))[0].clip(-1e100, 0)
    return value - paid, divisor + paid


def flow_costs(run, tolled):
    """The price of each flow's cheapest route at the row prices, over closed links too."""
    model, prices = run.result.model, run.row_prices
    net, region, routes = model.topology, model.region, model.routes
    assert (prices >= 0).all() and (run.level_prices >= 0).all()
    own, further = np.split(prices, [net.n_links])
    links = own + further @ region.shared + (model.costs.tolls if tolled and model.costs else 0.0)
    np.testing.assert_allclose(run.result.link_prices, links, rtol=ROUNDING)
    if net.graph:
        drops = run.result.node_prices[net.tails] - run.result.node_prices[net.heads]
        assert (drops <= links[:, None] + 1e-12 * run.result.node_prices.max()).all(), "potentials"
    if routes:
        costs = np.full(net.n_flows, np.inf)
        extra = routes.tolls if tolled and routes.tolls is not None else 0.0
        np.minimum.at(costs, routes.flows, routes.uses @ links + extra)
    else:
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(net.n_nodes))
        graph.add_weighted_edges_from(zip(net.heads, net.tails, links, strict=True))
        trees = [nx.single_source_dijkstra_path_length(graph, sink) for sink in net.sinks]
        costs = np.array(
            [trees[d].get(s, np.inf) for s, d in zip(net.sources, net.columns, strict=True)]
        )
    return costs + (0.0 if region.budgets is None else further @ region.budgets)


def supply_terms(run, plain, weight):
    """What the ``plain`` rows, the channels and the level add to the Lagrangian."""
    model, prices = run.result.model, run.row_prices
    region, level, priced = model.region, model.level, plain & (run.row_prices > 0)
    terms = list(prices[priced] * region.fixed[priced])
    growing = 0.0 if region.stretch is None else prices @ region.stretch
    for channel, earned in zip(region.channels, run.earnings, strict=True):
        best = channel.scale * (channel.oracle.rows @ prices[channel.rows]).max()
        assert earned >= best * (1 - ROUNDING), "earnings"
        growing += earned * channel.stretched
        terms.append(earned * (not channel.stretched))
    if level:
        gain = growing - weight if model.stretching else weight - run.level_prices @ model.demands
        if abs(gain) > 2e-12 * weight:
            terms.append(gain * (level.upper if gain > 0 else level.lower))
    return terms


def peak_terms(utility, prices, noise):
    """The terms of Σ max (U − price·x), at prices that rounding may have left a little low."""
    rates = utility.best_rates(prices + noise, stiffness=0.0)
    return [*utility.values(rates), *-(np.where(rates > 0, prices, 0.0) * rates), utility.constant]


def lagrangian(run):
    """Its value at the run's multipliers, and the size of its terms."""
    model, costs = run.result.model, flow_costs(run, tolled=True)
    terms = peak_terms(model.utility, costs - run.level_prices, 1e-12 * costs)
    plain = np.ones(model.region.n_rows, dtype=bool)
    if model.costs:
        prices, plain[model.costs.rows] = run.row_prices[model.costs.rows], False
        terms += peak_terms(model.costs.curves, -prices, 1e-12 * prices)
    terms += supply_terms(run, plain, model.level.weight if model.level else 0.0)
    return sum(terms), sum(map(abs, terms))


def audit_obstacle(run):
    """Farkas's lemma, or its edge where the objective is −∞ at all that is left."""
    model, costs = run.result.model, flow_costs(run, tolled=False)
    utility, prices = model.utility, costs - run.level_prices
    prices[abs(prices) <= 1e-12 * costs] = 0.0
    ends = np.where(prices < 0, utility.upper, utility.lower)
    terms = [*-(np.where(ends > 0, prices, 0.0) * ends)]
    terms += supply_terms(run, np.ones(model.region.n_rows, dtype=bool), 0.0)
    spare, rounding = sum(terms), 1e-12 * sum(map(abs, terms))
    fatal = (utility.hungry & (prices > 0)).any()
    if model.costs:
        curves, priced = model.costs.curves, run.row_prices[model.costs.rows] > 0
        fatal |= (curves.values(np.where(priced, curves.upper, 0.0)) < -1e12).any()
    assert spare < -rounding or (fatal and spare <= rounding < np.inf), ("farkas", spare)


def audit_ray(run):
    """Points far along the ray are feasible, and each is better by as much as the last."""
    (origin, direction), values = run.ray, []
    assert run.result.blamed_flows == tuple(np.flatnonzero(direction.rates))
    for far in (0.0, 1e6, 1e9, 1e12):
        moved = (a if a is None else a + far * b for a, b in zip(origin, direction, strict=True))
        values.append(audit_traffic(run.result.model, type(origin)(*moved), run.usage)[0])
    assert values[3] - values[2] >= 0.99 * (values[2] - values[1]) > 0, "ray"
