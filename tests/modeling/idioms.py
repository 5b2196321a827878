"""More small models, in the styles of public flow code: loops, objects and square matrices."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from tests.modeling.catalogue import model


def edge_objects(net, new_flow):
    """One variable for each undirected edge, and what they bring to each node."""
    arriving, flows = [[] for _ in range(net.N)], []
    for tail, head in net.links:
        flows.append(new_flow())
        arriving[tail].append(-flows[-1])
        arriving[head].append(flows[-1])
    return flows, arriving


@model
def objects_with_accumulations(net):
    (flows, arriving), (source, sink) = edge_objects(net, cp.Variable), net.flows[0]
    gathered = [cp.Variable() if node in (source, sink) else 0 for node in range(net.N)]
    rules = [cp.abs(flow) <= c for flow, c in zip(flows, net.c, strict=True)]
    rules += [sum(own) == total for own, total in zip(arriving, gathered, strict=True) if own]
    return cp.Maximize(gathered[sink]), rules


@model
def objects_with_two_ends(net):
    source, sink = net.flows[0]
    ends, rules = [[] for _ in range(net.N)], []
    for (tail, head), c in zip(net.links, net.c, strict=True):
        out, into = cp.Variable(), cp.Variable()
        rules += [out + into == 0, into >= 0, into <= c]
        ends[tail].append(out)
        ends[head].append(into)
    total = cp.Variable()
    rules += [sum(own) == 0 for node, own in enumerate(ends) if node not in (source, sink) and own]
    return cp.Maximize(total), [*rules, sum(ends[sink], cp.Constant(0)) == total]


@model
def objects_with_commodities(net):
    flows, arriving = edge_objects(net, lambda: cp.Variable(net.F))
    rules = [cp.norm1(flow) <= c for flow, c in zip(flows, net.c, strict=True)]
    sent, received = [cp.Variable() for _ in net.flows], [cp.Variable() for _ in net.flows]
    for k, (source, sink) in enumerate(net.flows):
        arriving[source].append(np.eye(net.F)[k] * sent[k])
        arriving[sink].append(-np.eye(net.F)[k] * received[k])
    return cp.Maximize(sum(sent)), rules + [sum(own) == 0 for own in arriving if own]


@model
def source_and_sink_as_edges(net):
    r, (source, sink) = cp.Variable(net.L, nonneg=True), net.flows[0]
    enters, exits, width = cp.Variable(), cp.Variable(), cp.Variable()
    balance = net.A @ r == net.unit[source] * enters - net.unit[sink] * exits
    return cp.Maximize(enters), [balance, r <= net.c, enters >= 0, enters <= width, exits >= 0]


@model
def return_arc_in_one_vector(net):
    z, A = cp.Variable(net.L + 1), sp.csr_array(np.c_[net.A, -net.S[:, 0]])
    return cp.Minimize(-z[-1]), [A @ z == 0, z >= 0, z[:-1] <= net.c]


def adjacency(net):
    C = np.zeros((net.N, net.N))
    np.add.at(C, tuple(np.transpose(net.links)), net.c)
    return C


@model
def square_matrix_of_flows(net):
    f, (source, sink) = cp.Variable((net.N, net.N)), net.flows[0]
    rules = [f >= 0, f <= adjacency(net)]
    rules += [cp.sum(f[n, :]) == cp.sum(f[:, n]) for n in range(net.N) if n not in (source, sink)]
    return cp.Maximize(cp.sum(f[source, :]) - cp.sum(f[:, source])), rules


@model
def square_matrix_for_each_commodity(net):
    f, t = [cp.Variable((net.N, net.N), nonneg=True) for _ in net.flows], cp.Variable()
    total, C = sum(f), adjacency(net)
    scale, objective, capacity = net.pick(
        (t, cp.Maximize(t), total <= C),
        (1, cp.Minimize(t), total <= t * C),
        (1, cp.Minimize(cp.sum(total / (C + 0.1))), total + total.T <= C + C.T),
    )
    rules = [
        cp.sum(own, axis=1) - cp.sum(own, axis=0) == scale * net.d[k] * net.S[:, k]
        for k, own in enumerate(f)
    ]
    return objective, [*rules, capacity]


@model
def traffic_matrix_variable(net):
    F, T = cp.Variable((net.N, net.L), nonneg=True), cp.Variable((net.N, net.N))
    others = ~np.eye(net.N, dtype=bool)
    rules = [T == F @ net.A.T, cp.sum(F, axis=0) <= net.c]
    rules += net.pick([], [cp.sum(T, axis=1) == 0], [T[others] >= 0.01])
    return cp.Maximize(cp.sum(cp.log(T[others]))), rules


@model
def congestion_with_named_loads_in_loops(net):
    rate = {(k, e): cp.Variable(nonneg=True) for k in range(net.F) for e in range(net.L)}
    loads, worst, rules = [cp.Variable(nonneg=True) for _ in net.links], cp.Variable(), []
    for e, load in enumerate(loads):
        rules += [load == sum(rate[k, e] for k in range(net.F)), load / net.c[e] <= worst]
    for k, n in np.ndindex(net.F, net.N):
        if terms := [net.A[n, e] * rate[k, e] for e in np.flatnonzero(net.A[n])]:
            rules.append(sum(terms) == net.d[k] * net.S[n, k])
    return cp.Minimize(worst), rules


@model
def rerouted_ratios_over_a_background(net):
    ratio, load, worst = cp.Variable((net.F, net.L)), cp.Variable(net.L), cp.Variable()
    rules = [ratio >= 0, ratio <= 1, ratio @ net.A.T == net.S.T]
    rules += [load == 0.1 * net.c[::-1] + net.d @ ratio, load <= net.c * worst]
    return cp.Minimize(worst + 1e-12 * cp.sum(load)), rules


@model
def edges_with_closed_ends(net):
    r, rules, sent = net.rates()[1], [], []
    out, into = net.A.clip(0), (-net.A).clip(0)
    for k, (source, sink) in enumerate(net.flows):
        sent.append(out[source] @ r[:, k])
        rules += [into[source] @ r[:, k] == 0, out[sink] @ r[:, k] == 0, sent[-1] <= 4 * net.d[k]]
        rules.append(np.delete(net.A, [source, sink], 0) @ r[:, k] == 0)
        rules += net.pick([], [sent[-1] == into[sink] @ r[:, k]])
    return cp.Maximize(net.pick(sum(sent), sum(map(cp.log, sent)))), [
        *rules,
        cp.sum(r, axis=1) <= net.c,
    ]


@model
def concurrent_flow_in_standard_form(net):
    (P, K), zeros = net.paths(), np.zeros((net.L, 1))
    z = cp.Variable(P.shape[1] + 1, nonneg=True)
    G = np.block([[P, zeros], [-K, net.d[:, None]]])
    return cp.Minimize(-z[-1]), [G @ z <= np.r_[net.c, np.zeros(net.F)]]


@model
def tunnels_as_a_list_of_variables(net):
    P, K = net.paths()
    tunnels = [cp.Variable(int(k.sum()), nonneg=True) for k in K]
    loads = sum(P[:, k > 0] @ own for k, own in zip(K, tunnels, strict=True))
    sent = [cp.sum(own) / d for own, d in zip(tunnels, 4 * net.d, strict=True)]
    objective = net.pick(
        cp.min(cp.hstack(sent)),
        cp.minimum(*sent, 9),
        sum(cp.log(share) for share in sent),
        sum(cp.minimum(share, 0.8) for share in sent) - 0.01 * cp.sum(loads),
    )
    return cp.Maximize(objective), [
        *(loads[e] <= net.c[e] for e in range(net.L)),
        *(s <= 1 for s in sent),
    ]


@model
def traffic_assignment(net):
    P, K = net.paths()
    y, load = cp.Variable(P.shape[1], nonneg=True), cp.Variable(net.L)
    times = net.pick(
        load + 0.03 * cp.multiply(net.c, cp.power(load / net.c, 5)),
        cp.inv_pos(1 - load / net.c),
        cp.hstack([cp.quad_over_lin(load[e], net.c[e] - load[e]) + load[e] for e in range(net.L)]),
        -cp.log(1 - load / net.c),
    )
    return cp.Minimize(net.c[::-1] @ times), [K @ y == net.d, load == P @ y]


@model
def elastic_beside_fixed(net):
    x = cp.Variable(nonneg=True)
    _, load, rules = net.routed(cp.hstack([x, *net.d[1:] / 2]))
    return cp.Maximize(cp.log(x)), [*rules, load <= net.c]


@model
def column_vectors_and_parameters(net):
    x, c = cp.Variable((net.F, 1)), cp.Parameter((net.L, 1), value=net.c[:, None])
    weights = cp.Parameter((1, net.F), nonneg=True, value=net.w[None])
    return cp.Maximize(weights @ cp.log(x)), [sp.csc_array(net.paths(1)[0]) @ x <= c, x >= 0]


@model
def shortest_path(net):
    r = cp.Variable(net.L)
    return cp.Minimize(net.c @ r), [net.A @ r == net.S[:, 0], r >= 0, r <= 1]


@model
def absolute_value_by_hand(net):
    r, size = cp.Variable((net.L, net.F)), cp.Variable((net.L, net.F))
    rules = [net.A @ r == net.S * net.d, r <= size, -size <= r, cp.sum(size, axis=1) <= net.c]
    return cp.Minimize(cp.sum(size)), rules


@model
def levels_under_other_names(net):
    x, load, rules = net.routed()
    t = cp.Variable()
    objective, more = net.pick(
        (t, [t <= cp.min(x)]),
        (t, [t <= cp.geo_mean(x)]),
        (cp.log(t), [t <= x]),
        (cp.sqrt(cp.min(x / net.d)), []),
        (cp.min(cp.log(x)), []),
        (-cp.max(cp.multiply(net.d, cp.inv_pos(x))), []),
        (t, [t + net.d <= cp.log(x)]),
        (cp.min(cp.multiply(net.w, cp.sqrt(x))), []),
        (-cp.square(t - 1), [t * net.d <= x]),
    )
    return cp.Maximize(objective), [*rules, load <= net.c, *more]


@model
def concurrent_flow_under_a_curve(net):
    t = cp.Variable()
    _, load, rules = net.routed(t * net.d)
    return cp.Maximize(net.pick(cp.log, cp.log1p, cp.sqrt)(t)), [*rules, load <= net.c]


@model
def utilization_under_a_curve(net):
    _, load, rules = net.routed(cp.Constant(net.d))
    u = cp.Variable()
    cost, more = net.pick(
        (cp.square(u), [load <= u * net.c]),
        (cp.square(u), [load <= net.c / 2 + u]),
        (cp.inv_pos(1 - u), [load <= u * net.c]),
        (cp.exp(cp.max(load / net.c)), []),
        (cp.max(cp.inv_pos(net.c - load)), []),
        (cp.max(cp.square(load / net.c)), []),
    )
    return cp.Minimize(cost), [*rules, *more]


@model
def greatest_spare_capacity(net):
    _, load, rules = net.routed(cp.Constant(net.d))
    return cp.Maximize(net.pick(cp.min(net.c - load), cp.min(1 - load / net.c))), rules


@model
def floors_in_terms_of_utility(net):
    x, load, rules = net.routed()
    z = cp.Variable(net.F, nonneg=True)
    objective, more = net.pick(
        (cp.sum(x), [cp.log(x) >= -2]),
        (cp.sum(x), [cp.square(x) <= 4]),
        (cp.sum(z), [z <= cp.log(3 * x)]),
        (cp.sum(z), [z <= cp.sqrt(x), z <= 1]),
        (net.w @ z + 0.1 * cp.sum(x), [z <= 2 * cp.log1p(x), z <= 2 * net.d]),
        (cp.sum(cp.log(x)), [cp.inv_pos(x) <= 2 / net.d, cp.square(x - 1) <= 1]),
        (cp.sum(cp.log(x)), [cp.inv_pos(net.c - load) <= 2]),
    )
    return cp.Maximize(objective), [*rules, load <= net.c, *more]


@model
def undirected_edges_with_a_cost(net):
    r, named = cp.Variable((net.L, net.F)), cp.Variable(net.L)
    load = cp.sum(cp.abs(r), axis=1)
    cost, more = net.pick(
        (cp.sum(cp.inv_pos(net.c - load)), []),
        (cp.sum_squares(load), []),
        (cp.sum(cp.maximum(load, 3 * load - net.c / 2)), []),
        (cp.sum(cp.inv_pos(net.c - named)), [load <= named]),
        (
            cp.sum(load),
            [cp.sum(cp.pos(r), axis=1) <= net.c, cp.sum(cp.neg(r), axis=1) <= net.c / 4],
        ),
    )
    return cp.Minimize(cost), [net.A @ r == net.S * net.d, *more]


@model
def levels_on_paths(net):
    P, K = net.paths()
    y, x, t = cp.Variable(P.shape[1], nonneg=True), cp.Variable(net.F), cp.Variable()
    served = K @ y / (4 * net.d)
    objective, more = net.pick(
        (cp.min(served) + 0.01 * cp.sum(K @ y), net.pick([], [served <= 1])),
        (t + 0.01 * cp.sum(x), [x == K @ y, x >= t]),
        (-cp.max(1 - served), []),
        (-t, [K @ y >= (1 - t) * 4 * net.d, t >= 0]),
        (t, [K @ y == (1 + t) * net.d]),
        (cp.min(cp.minimum(served, 1)), []),
    )
    return cp.Maximize(objective), [P @ y <= net.c, *more]


@model
def growth_of_all_demands(net):
    growth = cp.Variable()
    _, load, rules = net.routed((1 + growth) * net.d)
    return cp.Maximize(growth), [*rules, load <= net.c]


@model
def floors_on_paths(net):
    P, K = net.paths()
    y = cp.Variable(P.shape[1], nonneg=bool(net.rng.integers(2)))
    return net.pick(
        (cp.Maximize(cp.sum(cp.log(K @ y))), [P @ y <= net.c, y >= 0.05]),
        (cp.Minimize(cp.max(P @ cp.multiply(net.d @ K, y) / net.c)), [K @ y == 1, y >= 0.05]),
    )


@model
def a_share_and_its_complement(net):
    R, a = net.paths(1)[0], cp.Variable(net.F)
    load = R @ cp.multiply(net.d, a) + np.roll(R, 1, axis=0) @ cp.multiply(net.d, 1 - a)
    cost, more = net.pick(
        (cp.max(load / net.c), []),
        ((1 / net.c) @ load, [load <= net.c]),
    )
    return cp.Minimize(cost), [a >= 0, a <= 1, *more]


@model
def capacity_to_be_bought(net):
    _, load, rules = net.routed(cp.Constant(4 * net.d * (net.rng.random(net.F) < 0.8)))
    extra, segments = cp.Variable(net.L, nonneg=True), cp.Variable((net.L, 3), nonneg=True)
    cost, more = net.pick(
        (net.rng.integers(3, size=net.L) @ extra, [load <= net.c / 2 + extra]),
        (cp.sum(segments @ [1, 3, 10]), [cp.sum(segments, axis=1) == load, segments[:, :2] <= 1]),
    )
    return cp.Minimize(cost), [*rules, *more]


@model
def growth_on_top_of_a_base(net):
    t = cp.Variable(nonneg=True)
    _, load, rules = net.routed(net.d / 2 + t * net.w)
    return cp.Maximize(t), [*rules, load <= net.c]
