"""Small models on a random network, each written the way that people write its kind.

A model takes a `Sample` and returns an objective and constraints, in plain CVXPY.
"""

from itertools import islice

import cvxpy as cp
import networkx as nx
import numpy as np

import cvx_jcrs as jcrs

MODELS = {}


def model(function):
    MODELS[function.__name__] = function
    return function


class Sample:
    """A random network as matrices. It is connected, unless ``rough``."""

    def __init__(self, seed, rough=False):
        self.rng = rng = np.random.default_rng(seed)
        self.N, self.F = int(rng.integers(3, 7)), int(rng.integers(1, 5))
        edges = [(int(rng.integers(n)), n) for n in range(1, self.N)]
        edges += [tuple(self.pair()) for _ in range(rng.integers(self.N))]
        self.links = [*edges, *((b, a) for a, b in edges)]
        if rough:
            self.links = [link for link in self.links if rng.random() < 0.8] or edges
        self.L, self.flows = len(self.links), [self.pair() for _ in range(self.F)]
        self.unit = unit = np.eye(self.N)
        self.A = np.column_stack([unit[a] - unit[b] for a, b in self.links])  # +1 leaves
        self.S = np.column_stack([unit[s] - unit[t] for s, t in self.flows])  # +1 at the source
        self.c, self.w = rng.uniform(1, 5, self.L), rng.uniform(0.5, 3, self.F)
        self.d = rng.uniform(0.1, 1.2, self.F)  # demands, which usually fit
        self.T = rng.uniform(0.02, 0.2, (self.N, self.N)) * (1 - unit)  # a traffic matrix
        self.sinks = sorted({t for _, t in self.flows})

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def pair(self):
        return self.rng.choice(self.N, 2, replace=False).tolist()

    def utility(self, x):
        atoms = [lambda x: x, cp.log, cp.sqrt, cp.log1p, lambda x: cp.minimum(x, 2)]
        return cp.Maximize(self.w @ self.pick(*atoms)(x))

    def rates(self, columns=None):
        shape = self.L, columns or self.F
        return cp.Variable(self.F, nonneg=True, name="x"), cp.Variable(shape, nonneg=True, name="r")

    def routed(self, x=None):
        """Rates, loads and conservation, in one of its usual spellings."""
        x = cp.Variable(self.F, nonneg=True, name="x") if x is None else x
        style = self.rng.integers(4)
        r = self.rates(self.F if style < 2 else len(self.sinks))[1]
        if style < 2:
            rules = [self.A[style:] @ r == self.S[style:] @ cp.diag(cp.reshape(x, self.F, "F"))]
        elif style == 2:
            rules = [self.A @ r[:, k] == self.to(t) @ x for k, t in enumerate(self.sinks)]
        else:
            graph = nx.MultiDiGraph()
            graph.add_nodes_from(range(self.N))
            graph.add_edges_from((a, b, link) for link, (a, b) in enumerate(self.links))
            order = [link for _, _, link in graph.edges(keys=True)]
            helper = jcrs.Network(graph, map(tuple, self.flows), capacity=1)
            rules = [helper.conservation(x, r[order])]
        return x, cp.sum(r, axis=1), rules

    def paths(self, most=3):
        """Candidate paths: links by paths, and flows by paths. A flow with none gets one hop."""
        graph, found = nx.DiGraph(self.links), []
        for s, t in self.flows:
            reached = s in graph and t in graph and nx.has_path(graph, s, t)
            walks = (
                islice(nx.shortest_simple_paths(graph, s, t), most) if reached else [self.links[0]]
            )
            found.append([[self.links.index(hop) for hop in nx.utils.pairwise(w)] for w in walks])
        P = np.column_stack([np.eye(self.L)[path].sum(axis=0) for own in found for path in own])
        return P, np.eye(self.F).repeat([len(own) for own in found], axis=1)

    def to(self, sink):
        """(N, F): the columns of S for the flows that end at a node, and zeros for the rest."""
        return self.S * (self.S[sink] < 0)


@model
def column_per_flow(net):
    x, r = net.rates()
    return net.utility(x), [net.A @ r == net.S @ cp.diag(x), cp.sum(r, axis=1) <= net.c]


@model
def reference_node_left_out(net):
    x, r = net.rates()
    balance = net.A[:-1] @ r == net.S[:-1] @ cp.diag(x)
    return net.utility(x), [balance, cp.sum(r, axis=1) <= net.c]


@model
def reference_node_left_out_by_destination(net):
    x, r = net.rates(len(net.sinks))
    balances = [net.A[1:] @ r[:, k] == net.to(t)[1:] @ x for k, t in enumerate(net.sinks)]
    return net.utility(x), [*balances, cp.sum(r, axis=1) <= net.c]


@model
def destination_left_out(net):
    x, r = net.rates(len(net.sinks))
    rules = [cp.sum(r, axis=1) <= net.c, x >= 0.4 * net.w * net.rng.integers(2, size=net.F)]
    for k, t in enumerate(net.sinks):
        rules.append(np.delete(net.A, t, 0) @ r[:, k] == np.delete(net.to(t), t, 0) @ x)
    return net.utility(x), rules


@model
def conservation_as_an_inequality(net):
    x, r = net.rates(len(net.sinks))
    rules = [cp.sum(r, axis=1) <= net.c, x <= 4]
    for k, t in enumerate(net.sinks):
        rules.append(np.delete(net.A, t, 0) @ r[:, k] >= np.delete(net.to(t), t, 0) @ x)
    return net.utility(x), rules


@model
def maximum_flow(net):
    x, r = cp.Variable(nonneg=True), cp.Variable(net.L)
    return cp.Maximize(x), [net.A @ r == net.S[:, 0] * x, r >= 0, r <= net.c]


def gross(net, flow):
    """The incidence matrix, without what returns to the flow's source or leaves its sink."""
    (source, sink), A = net.flows[flow], net.A.copy()
    A[source], A[sink] = A[source].clip(min=0), A[sink].clip(max=0)
    return A


@model
def gross_outflow_and_inflow(net):
    x, r = cp.Variable(nonneg=True), cp.Variable(net.L, nonneg=True)
    return cp.Maximize(x), [gross(net, 0) @ r == net.S[:, 0] * x, r <= net.c]


@model
def rate_table(net):
    (x, r), theta = net.rates(), cp.Variable(4, nonneg=True, name="theta")
    table = net.c * (net.rng.integers(4, size=net.L) == np.arange(4)[:, None])
    rules = [cp.sum(r, axis=1) <= table.T @ theta, cp.sum(theta) == 1]
    return net.utility(x), [net.A @ r == net.S @ cp.diag(x), *rules]


# Given routes.


@model
def fixed_routes(net):
    x = cp.Variable(net.F, nonneg=True)
    return net.utility(x), [net.paths(1)[0] @ x <= net.c]


@model
def fixed_fractional_routes_with_a_named_load(net):
    (P, K), x, load = net.paths(), cp.Variable(net.F), cp.Variable(net.L)
    R = P @ (K.T / K.sum(axis=1))
    return cp.Maximize(net.w @ cp.log(x)), [load == R @ x, load / net.c <= 1]


@model
def fixed_routes_with_slack(net):
    x, spare = cp.Variable(net.F, nonneg=True), cp.Variable(net.L, nonneg=True)
    return net.utility(x), [net.paths(1)[0] @ x + spare == net.c]


@model
def fixed_routes_max_min(net):
    x, t = cp.Variable(net.F), cp.Variable()
    capacity = net.paths(1)[0] @ x <= net.c
    return net.pick(
        (cp.Maximize(cp.min(x)), [capacity]), (cp.Maximize(t), [capacity, x >= t * net.d])
    )


@model
def fixed_routes_less_a_barrier(net):
    x = cp.Variable(net.F, nonneg=True)
    room = net.c - net.paths(1)[0] @ x
    return cp.Maximize(net.w @ cp.log(x) + 0.1 * cp.sum(cp.log(room))), []


@model
def paths_with_a_sum(net):
    P, K = net.paths()
    x, y = cp.Variable(net.F, nonneg=True), cp.Variable(P.shape[1], nonneg=True)
    return net.utility(x), [net.pick(x == K @ y, x <= K @ y), P @ y <= net.c, x <= 3]


@model
def paths_without_a_sum(net):
    P, K = net.paths()
    y = cp.Variable(P.shape[1])
    box = net.pick([], [K @ y <= 3], [K @ y >= net.d / 2, K @ y <= 4 * net.d])
    return net.utility(K @ y), [y >= 0, P @ y <= net.c, *box]


@model
def paths_total_flow(net):
    P, K = net.paths()
    y = cp.Variable(P.shape[1], nonneg=True)
    ceilings = net.pick(
        [K @ y <= 4 * net.d], [cp.sum(y[k > 0]) <= 4 * d for k, d in zip(K, net.d, strict=True)]
    )
    return cp.Maximize(cp.sum(y)), [P @ y <= net.c, *ceilings]


@model
def paths_utilization(net):
    P, K = net.paths()
    y, u = cp.Variable(P.shape[1], nonneg=True), cp.Variable()
    return cp.Minimize(u), [P @ y <= u * net.c, net.pick(K @ y == net.d, K @ y >= net.d)]


@model
def split_ratios(net):
    P, K = net.paths()
    ratios = cp.Variable(P.shape[1])
    load = P @ cp.multiply(net.d @ K, ratios)
    return cp.Minimize(cp.max(load / net.c)), [K @ ratios == 1, ratios >= 0, ratios <= 1]


@model
def paths_concurrent(net):
    P, K = net.paths()
    y, t = cp.Variable(P.shape[1], nonneg=True), cp.Variable()
    rules = net.pick([K @ y == t * net.d], [K @ y >= t * net.d, K @ y <= 3 * net.d])
    return cp.Maximize(t), [P @ y <= net.c, *rules]


@model
def paths_least_cost_with_unmet_demand(net):
    P, K = net.paths()
    y, unmet = cp.Variable(P.shape[1], nonneg=True), cp.Variable(net.F, nonneg=True)
    cost = (1 / net.c) @ P @ y + net.pick(3 * cp.sum(unmet), cp.sum_squares(unmet))
    return cp.Minimize(cost), [K @ y + unmet == 5 * net.d, P @ y <= net.c]


# Shared rows.


@model
def shared_rows(net):
    x, load, rules = net.routed()
    pairs = np.eye(net.L)[: net.L // 2] + np.eye(net.L, k=net.L // 2)[: net.L // 2]
    shared = net.pick(
        pairs @ load <= net.c[: net.L // 2], abs(net.A) @ load <= 4, net.A.clip(0) @ load <= 3
    )
    return net.utility(x), [*rules, shared, *net.pick([load <= net.c], [load <= 50])]


@model
def airtime(net):
    x, load, rules = net.routed()
    time = cp.Variable(net.L, nonneg=True)
    rules += net.pick(
        [load <= cp.multiply(net.c, time), abs(net.A) @ time <= 1],
        [time == load / net.c, abs(net.A) @ time <= 1, time <= 0.8],
    )
    return net.utility(x), rules


@model
def budget_on_rates(net):
    x, load, rules = net.routed()
    budget = net.pick(net.d @ x <= 1.5, cp.sum(x) + cp.sum(load) <= 6, cp.max(x) <= 1.5)
    return net.utility(x), [*rules, load <= net.c, budget]


@model
def undirected_edges(net):
    x, r = cp.Variable(net.F, nonneg=True), cp.Variable((net.L, net.F))
    capacity = net.pick(cp.sum(cp.abs(r), axis=1), cp.norm1(r, axis=1)) <= net.c
    return net.utility(x), [net.A @ r == net.S @ cp.diag(x), capacity]


@model
def undirected_maximum_flow(net):
    x, r = cp.Variable(), cp.Variable(net.L)
    capacity = net.pick([cp.abs(r) <= net.c], [r <= net.c, -net.c <= r])
    return cp.Maximize(x), [net.A @ r == net.S[:, 0] * x, *capacity]


# One level.


@model
def least_rate(net):
    x, load, rules = net.routed()
    t = cp.Variable()
    objective, more = net.pick(
        (cp.min(x), []),
        (cp.min(x / net.d) + 0.01 * cp.sum(x), []),
        (t, [t * net.d <= x, x <= 3 * net.d]),
        (t, [x == t * net.d]),
        (t, [x[0] >= 0.5, *(t <= rate for rate in x[1:]), t <= 9]),
    )
    return cp.Maximize(objective), [*rules, load <= net.c, *more]


@model
def concurrent_flow(net):
    t = cp.Variable(nonneg=bool(net.rng.integers(2)))
    _, load, rules = net.routed(t * net.d)
    return cp.Maximize(t), [*rules, load <= net.c]


@model
def least_utilization(net):
    _, load, rules = net.routed(cp.Constant(net.d))
    u, each = cp.Variable(), cp.Variable(net.L)
    objective, more = net.pick(
        (u, [load <= u * net.c]),
        (u + 0.01 * cp.sum(load), [load / net.c <= u, u <= 1]),
        (u, [each == load / net.c, each <= u]),
        (u, [load + 0.3 <= u * net.c, load <= net.c]),
        (u, [load <= net.c + u]),
        (cp.max(load / net.c), []),
        (cp.norm_inf(load / net.c), []),
    )
    return cp.Minimize(objective), [*rules, *more]


@model
def utilization_by_ratios(net):
    r, u = cp.Variable((net.L, net.F), bounds=[0, 1]), cp.Variable(nonneg=True)
    return cp.Minimize(u), [net.A @ r == net.S, r @ net.d <= u * net.c]


@model
def utility_less_utilization(net):
    x, load, rules = net.routed()
    return cp.Maximize(net.w @ cp.log(x) - 3 * cp.max(load / net.c)), rules


@model
def least_airtime_by_table(net):
    _, load, rules = net.routed(cp.Constant(net.d))
    theta, u = cp.Variable(4, nonneg=True), cp.Variable()
    table = net.c * (net.rng.integers(4, size=net.L) == np.arange(4)[:, None])
    objective, more = net.pick((cp.sum(theta), []), (u, [cp.sum(theta) <= u]))
    return cp.Minimize(objective), [*rules, load <= table.T @ theta, *more]


# Costs on links.


def link_cost(net, load):
    """A convex cost, and the constraints that go with it."""
    z, lines = cp.Variable(net.L), [(1, 0), (3, 2 / 3), (10, 16 / 3)]
    return net.pick(
        ((1 / net.c) @ load, [load <= net.c]),
        (cp.sum_squares(load), []),
        (cp.sum(cp.power(load / net.c, 3)), [load <= net.c]),
        (cp.sum(cp.multiply(net.c, cp.inv_pos(net.c - load)) - 1), []),
        (cp.sum(z), [z >= cp.inv_pos(net.c - load), z >= 0]),
        (cp.sum(z), [z >= a * load - b * net.c for a, b in lines]),
        (cp.sum(cp.maximum(*(a * load - b * net.c for a, b in lines))), []),
        (cp.sum(load + 5 * cp.pos(load - net.c / 4)), []),
        (cp.sum(cp.exp(z)), [z == load / net.c]),
        (cp.sum(cp.huber(load, 0.5)), []),
    )


@model
def least_cost(net):
    _, load, rules = net.routed(cp.Constant(net.d))
    cost, more = link_cost(net, load)
    return cp.Minimize(cost), [*rules, *more]


@model
def utility_less_cost(net):
    x, load, rules = net.routed()
    cost, more = link_cost(net, load)
    return cp.Maximize(net.w @ net.pick(cp.log, cp.log1p)(x) - 0.3 * cost), [*rules, *more]


@model
def least_cost_by_source(net):
    r = cp.Variable((net.L, net.N))
    load, supply = cp.sum(r, axis=1), np.diag(net.T.sum(axis=1)) - net.T.T
    return cp.Minimize(load @ (1 / net.c)), [net.A @ r == supply, load <= net.c, r >= 0]


@model
def least_cost_by_commodity(net):
    r, costs = net.rates()[1], net.rng.uniform(1, 3, (net.L, net.F))
    rules = [net.A @ r == net.S * net.d, cp.sum(r, axis=1) <= net.c]
    return cp.Minimize(cp.sum(cp.multiply(costs, r))), rules


@model
def transshipment(net):
    r = cp.Variable(net.L, bounds=[net.pick(0, 0.05), net.c])
    return cp.Minimize(net.pick(r @ (1 / net.c), cp.sum_squares(r))), [net.A @ r == net.S @ net.d]


@model
def electrical_flow(net):
    r = cp.Variable(net.L)
    cost = net.pick(
        (1 / net.c) @ cp.square(r), (1 / net.c) @ cp.abs(r), cp.norm(r), cp.max(cp.abs(r) / net.c)
    )
    return cp.Minimize(cost), [net.A @ r == net.S[:, 0]]


@model
def transportation(net):
    y = cp.Variable((net.N, net.F), nonneg=True)
    cost = cp.sum(cp.multiply(net.rng.uniform(1, 3, y.shape), y))
    return cp.Minimize(cost), [cp.sum(y, axis=0) >= net.d, cp.sum(y, axis=1) <= 1]


# Other spellings.


@model
def feasibility(net):
    _, load, rules = net.routed(cp.Constant(3 * net.d))
    return cp.Minimize(0), [*rules, load <= net.c]


@model
def other_utilities(net):
    x, load, rules = net.routed()
    z = cp.Variable(net.F)
    objective, more = net.pick(
        (cp.geo_mean(x), []),
        (cp.log(cp.geo_mean(x, net.rng.integers(1, 4, net.F))), []),
        (cp.harmonic_mean(x), []),
        (cp.pnorm(x, 0.5), []),
        (-cp.sum(cp.exp(-x)), []),
        (cp.sum(cp.log(1 + cp.sqrt(x))), []),
        (cp.sum(cp.minimum(cp.log(x), 0.5)), []),
        (cp.sum(cp.log(cp.minimum(x, 4 * net.d))), []),
        (cp.sum(cp.minimum(3 * x, x + 1, 0.2 * x + 3)), []),
        (cp.sum(cp.entr(x) + 3 * x), []),
        (-cp.sum(cp.logistic(1 - x)), []),
        (-cp.sum(cp.square(cp.pos(4 * net.d - x))), []),
        (-cp.norm1(x - 4 * net.d), []),
        (-cp.sum(cp.kl_div(x, 4 * net.d)), []),
        (net.w @ z, [z <= cp.log(x)]),
        (net.w @ z, [z <= cp.sqrt(x), z >= 0]),
        (net.w @ z, [z <= x, z <= 4 * net.d]),
        (net.w @ cp.log(z), [z == x / 8]),
        (net.w @ cp.sqrt(z), [z <= x]),
    )
    return cp.Maximize(objective), [*rules, load <= net.c, *more]


@model
def named_totals(net):
    x, load, rules = net.routed()
    y, total = cp.Variable(net.L, nonneg=bool(net.rng.integers(2))), cp.Variable()
    return cp.Maximize(total), [
        *rules,
        net.pick(y == load, y >= load),
        y <= net.c,
        total == net.w @ x,
    ]


@model
def fraction_served(net):
    served = cp.Variable(net.F, bounds=[0, 1])
    _, load, rules = net.routed(cp.multiply(5 * net.d, served))
    return net.utility(served), [*rules, load <= net.c]


@model
def rates_of_free_sign(net):
    x, r = cp.Variable(net.F), net.rates()[1]
    objective = net.pick(net.w @ x, net.w @ cp.log1p(x), -cp.sum_squares(x - 4 * net.d))
    return cp.Maximize(objective), [net.A @ r == net.S @ cp.diag(x), cp.sum(r, axis=1) <= net.c]


@model
def rates_as_net_outflow(net):
    r, others = net.rates(net.N)[1], ~np.eye(net.N, dtype=bool)
    x, weights = (net.A @ r)[others], 10 * net.T[others]
    objective, more = net.pick(
        (weights @ cp.log(x), []),
        (weights @ x, [x >= 0, x <= 1]),
        (cp.sum(x), [x >= 0]),
        (weights @ cp.sqrt(x), [x <= 0.5]),
        (cp.min(x), []),
    )
    return cp.Maximize(objective), [cp.sum(r, axis=1) <= net.c, *more]


@model
def maximum_flow_with_no_rate(net):
    r, (source, sink) = cp.Variable(net.L, nonneg=True), net.flows[0]
    relays = np.delete(net.A, [source, sink], 0) @ r == 0
    objective = net.pick(net.A[source] @ r, -net.A[sink] @ r, net.A[source].clip(0) @ r)
    return cp.Maximize(objective), [relays, r <= net.c, *net.pick([], [net.A[source] @ r <= 4])]


@model
def maximum_flow_with_free_ends(net):
    r, sent, received = cp.Variable(net.L), cp.Variable(), cp.Variable()
    source, sink = net.unit[net.flows[0]]
    return cp.Maximize(sent), [net.A @ r == source * sent - sink * received, r >= 0, r <= net.c]


@model
def total_flow_by_source_outflow(net):
    r, rules, sent = net.rates()[1], [], []
    for k, (source, sink) in enumerate(net.flows):
        sent.append(net.A[source] @ r[:, k])
        rules += [np.delete(net.A, [source, sink], 0) @ r[:, k] == 0, sent[-1] <= 4 * net.d[k]]
    return cp.Maximize(sum(sent)), [*rules, cp.sum(r, axis=1) <= net.c]
