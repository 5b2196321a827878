"""One model, written in the many ways that users write it.

Each form takes a network and the injection rates x, and returns the constraints.
"""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from tests.cases import incidence

FORMS = {}


def form(function):
    FORMS[function.__name__] = function
    return function


def injection(net, destination, kept=False):
    """(N, F): +1 at the source of each flow to ``destination``, and if kept −1 there."""
    matrix = np.zeros((len(net.nodes), len(net.flows)))
    for flow, (source, end) in enumerate(net.flows):
        if end == destination:
            matrix[net.nodes.index(source), flow] = 1
            matrix[net.nodes.index(end), flow] = -kept
    return matrix


def relays(net, destination):
    return [n for n, node in enumerate(net.nodes) if node != destination]


def paper_matrices(net):
    A = sp.block_diag([incidence(net)[relays(net, d)] for d in net.destinations], format="csr")
    B = sp.csr_array(np.vstack([-injection(net, d)[relays(net, d)] for d in net.destinations]))
    return A, B


def shape(net):
    return len(net.links), len(net.destinations)


@form
def helpers(net, x):
    r = net.variables()[1]
    return [net.conservation(x, r), net.capacity(r)]


@form
def helper_on_transposed_variable(net, x):
    r = cp.Variable(shape(net)[::-1])
    loads = [cp.sum(r[:, link]) <= c for link, c in enumerate(net.capacities)]
    return [*loads, r >= 0, net.conservation(x, r.T)]


@form
def paper(net, x):
    (A, B), (L, D) = paper_matrices(net), shape(net)
    r = cp.Variable(L * D, nonneg=True)
    return [B @ x + A @ r == 0, sp.hstack([sp.eye_array(L)] * D) @ r <= net.capacities]


@form
def paper_as_inequality(net, x):
    A, B = paper_matrices(net)
    r = cp.Variable(shape(net), nonneg=True)
    return [B @ x + A @ cp.vec(r, order="F") >= 0, r @ np.ones(r.shape[1]) <= net.capacities]


@form
def vector_link_by_link(net, x):
    (A, B), (L, D) = paper_matrices(net), shape(net)
    r = cp.Variable(L * D, bounds=[0, None])
    matrix = cp.reshape(r, (L, D), order="C")
    loads = cp.sum(matrix, axis=1, keepdims=True)
    return [-A @ cp.vec(matrix, order="F") == B @ x, net.capacities[:, None] - loads >= 0]


@form
def kept_rows_as_one_matrix(net, x):
    r = cp.Variable(shape(net), nonneg=True)
    sent = cp.vstack([injection(net, d, kept=True) @ x for d in net.destinations]).T
    return [incidence(net) @ r == sent, cp.sum(r, axis=1) <= net.capacities]


@form
def transposed_and_rescaled(net, x):
    r = cp.Variable(shape(net)[::-1], nonneg=True)
    balances = [
        (-1) ** k * (k + 2) * (r[k] @ incidence(net).T - injection(net, d, kept=True) @ x) == 0
        for k, d in enumerate(net.destinations)
    ]
    units = net.capacities + 1
    return [*balances, cp.sum(r, axis=0) / units <= net.capacities / units]


@form
def variable_per_destination(net, x):
    r = {d: cp.Variable(len(net.links)) for d in net.destinations}
    constraints = [sum(r.values()) <= net.capacities]
    for d, rates in r.items():
        keep = relays(net, d)
        constraints += [rates >= 0, incidence(net)[keep] @ rates == injection(net, d)[keep] @ x]
    return constraints


@form
def variable_per_flow(net, x):
    r = [cp.Variable(len(net.links), nonneg=True) for _ in net.flows]
    constraints = [cp.sum(cp.vstack(r), axis=0) <= net.capacities]
    for flow, (source, destination) in enumerate(net.flows):
        ends = np.array([(node == source) - (node == destination) for node in net.nodes])
        constraints.append((-1) ** flow * (incidence(net) @ r[flow] - ends * x[flow]) == 0)
    return constraints


def node_by_node(net, x, rate, relation, kept):
    constraints = []
    for k, destination in enumerate(net.destinations):
        for node in net.nodes:
            out = sum(rate(link, k) for link, ends in enumerate(net.links) if ends[0] == node)
            into = sum(rate(link, k) for link, ends in enumerate(net.links) if ends[1] == node)
            sent = sum(x[f] for f, flow in enumerate(net.flows) if flow == (node, destination))
            if node != destination:
                constraints.append(relation(into + sent, out))
            elif kept:
                arrived = sum(x[f] for f, flow in enumerate(net.flows) if flow[1] == node)
                constraints.append(relation(into, out + arrived))
    for link, capacity in enumerate(net.capacities):
        constraints.append(sum(rate(link, k) for k in range(shape(net)[1])) <= capacity)
    return [c for c in constraints if c is not True]


@form
def loops(net, x):
    r = cp.Variable(shape(net), nonneg=True)
    return node_by_node(net, x, lambda link, k: r[link, k], lambda a, b: a == b, kept=False)


@form
def loops_with_destination_rows(net, x):
    r = cp.Variable(shape(net), nonneg=True)
    return node_by_node(net, x, lambda link, k: r[link, k], lambda a, b: b == a, kept=True)


@form
def loops_with_inequalities(net, x):
    r = cp.Variable(shape(net), nonneg=True)
    return node_by_node(net, x, lambda link, k: r[link, k], lambda a, b: a <= b, kept=False)


@form
def scalar_variables(net, x):
    r = {cell: cp.Variable(nonneg=True) for cell in np.ndindex(shape(net))}
    return node_by_node(net, x, lambda *cell: r[cell], lambda a, b: a <= b, kept=True)[::-1]


@form
def nothing_leaves_a_destination(net, x):
    constraints = loops(net, x)
    r = next(v for v in constraints[-1].variables())
    for k, destination in enumerate(net.destinations):
        if leaving := [link for link, ends in enumerate(net.links) if ends[0] == destination]:
            constraints.append(cp.sum(r[leaving, k]) == 0 if k % 2 else r[leaving, k] == 0)
    return constraints
