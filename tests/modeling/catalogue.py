"""Small models on a random network, each written the way that people write its kind.

A model takes a `Sample` and returns an objective and constraints, in plain CVXPY.
"""

import cvxpy as cp
import numpy as np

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
        self.sinks = sorted({t for _, t in self.flows})

    def pair(self):
        return self.rng.choice(self.N, 2, replace=False).tolist()

    def utility(self, x):
        atoms = [lambda x: x, cp.log, cp.sqrt, cp.log1p, lambda x: cp.minimum(x, 2)]
        return cp.Maximize(self.w @ atoms[self.rng.integers(len(atoms))](x))

    def rates(self, columns=None):
        shape = self.L, columns or self.F
        return cp.Variable(self.F, nonneg=True, name="x"), cp.Variable(shape, nonneg=True, name="r")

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
