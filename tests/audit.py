"""One check of what a status promises, which shares no code with the certificate."""

import networkx as nx
import numpy as np
from scipy.optimize import minimize_scalar

import cvx_jcrs as jcrs
from tests.oracles.truth import conflict_free

ROUNDING = 1e-9


def audit_point(net, result, hops=None):
    """The rates and routing are feasible and loop-free, and the paths add up to them."""
    x, r = result.rates, result.routing
    slack = ROUNDING * max(x.max(), 1e-300)
    assert (r >= 0).all()
    assert (x >= np.asarray(net.floors)).all() and (x <= np.asarray(net.ceilings)).all()
    supply = net.capacities
    if result.schedule is not None:
        shares, rates = result.schedule.shares, result.schedule.rates
        assert len(shares) <= len(net.links) + 1
        assert (shares >= 0).all() and shares.sum() <= 1 + ROUNDING
        supply = shares @ rates
        if hops:
            assert conflict_free(net.links, rates, hops)
            assert (rates <= net.capacities * (1 + ROUNDING)).all()
    assert (r.sum(axis=1) <= supply * (1 + ROUNDING)).all()

    rebuilt = np.zeros_like(r)
    for flow, (source, destination) in enumerate(net.flows):
        paths = result.paths(flow)
        assert abs(sum(path.rate for path in paths) - x[flow]) <= slack
        for path in paths:
            assert (path.nodes[0], path.nodes[-1]) == (source, destination)
            assert len(set(path.nodes)) == len(path.nodes)
            assert [net.links[link] for link in path.links] == list(nx.utils.pairwise(path.nodes))
            rebuilt[list(path.links), net.destinations.index(destination)] += path.rate
    assert abs(rebuilt - r).max() <= slack
    for column in r.T:
        used = [net.links[link] for link in np.flatnonzero(column)]
        assert nx.is_directed_acyclic_graph(nx.DiGraph(used))


def path_costs(net, link_prices):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(net.nodes)
    graph.add_weighted_edges_from((*e, p) for e, p in zip(net.links, link_prices, strict=True))
    costs = {s: nx.single_source_dijkstra_path_length(graph, s) for s in {s for s, _ in net.flows}}
    return np.array([costs[s].get(d, np.inf) for s, d in net.flows])


def fair_utility(net, rates, alpha):
    """Σ U_f(x_f) and Σ x_f U′_f(x_f), for the weighted alpha-fair utility."""
    weights = np.broadcast_to(net.weights, rates.shape)
    w, x = weights[weights > 0], rates[weights > 0]
    values = np.log(x) if alpha == 1 else x ** (1 - alpha) / (1 - alpha)
    return w @ values, w @ x ** (1 - alpha)


def fair_bound(net, link_prices, alpha, support):
    """The dual bound of the weighted alpha-fair problem, from link prices alone."""
    costs = path_costs(net, link_prices)
    weights = np.broadcast_to(net.weights, costs.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        best = (weights / costs) ** (1 / alpha) if alpha else np.where(weights > costs, np.inf, 0)
    rates = np.clip(np.nan_to_num(best, posinf=np.inf), net.floors, net.ceilings)
    rates[np.isinf(costs)] = 0.0
    return fair_utility(net, rates, alpha)[0] - costs[rates > 0] @ rates[rates > 0] + support


def numeric_bound(net, link_prices, utilities, most):
    """The same for any concave functions, by a search over rates up to ``most``."""
    total = link_prices @ net.capacities
    box = zip(net.floors, np.minimum(net.ceilings, most), strict=True)
    for utility, cost, ends in zip(utilities, path_costs(net, link_prices), box, strict=True):

        def loss(x, utility=utility, cost=cost):
            return cost * x - utility(x)

        total -= minimize_scalar(loss, bounds=ends, options={"xatol": 1e-12}).fun
    return total


def audit(net, problem, alpha=1, tol=1e-4, hops=None, oracle=None):
    """Everything that ``optimal`` promises, for a problem made by ``net.problem``."""
    result = jcrs.result(problem)
    assert problem.status == result.status == "optimal"
    audit_point(net, result, hops)
    prices = result.link_prices
    assert (prices >= 0).all()
    np.testing.assert_allclose(problem.constraints[1].dual_value, prices, atol=1e-12 * prices.max())
    support = prices @ (net.capacities if oracle is None else oracle(prices))
    utility, spending = fair_utility(net, result.rates, alpha)
    bound = fair_bound(net, prices, alpha, support)
    assert abs(utility - result.utility) <= 1e-9 * (spending + abs(utility))
    assert problem.value == result.utility
    assert -1e-9 <= (bound - utility) / (spending or 1.0) <= result.gap + 1e-9
    assert result.gap <= tol
    return result
