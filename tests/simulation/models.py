"""Small problems whose optima are known in closed form."""

import cvxpy as cp
import networkx as nx
import numpy as np

import cvx_jcrs as jcrs

WIRELINE_ONLY = "local", "second-order"


def chain(unit=1.0):
    """One long flow against two short ones: rates (1/3, 2/3, 2/3)."""
    graph = nx.DiGraph([("a", "b"), ("b", "c")])
    return jcrs.Network(graph, [("a", "c"), ("a", "b"), ("b", "c")], capacity=unit)


CHAIN_RATES = np.array([1, 2, 2]) / 3


def diamond():
    """One flow over two disjoint paths of capacity 1 and 2."""
    graph = nx.DiGraph()
    graph.add_edges_from([("s", "a"), ("a", "t")], capacity=1.0)
    graph.add_edges_from([("s", "b"), ("b", "t")], capacity=2.0)
    return jcrs.Network(graph, [("s", "t")])


def pentagon():
    """Five one-hop flows under node-exclusive interference, each with rate 2/5."""
    graph = nx.cycle_graph(5, nx.DiGraph)
    net = jcrs.Network(graph, list(graph.edges), capacity=1.0)
    return net.problem(oracle=jcrs.KHop(net, k=1))


def one_at_a_time(n):
    """The published test of the momentum methods: n unit links, of which one can be active."""
    graph = nx.DiGraph((k, "hub") for k in range(n))
    net = jcrs.Network(graph, list(graph.edges), capacity=1.0)
    x, r = net.variables()
    constraints = [net.conservation(x, r), net.schedulable(r, jcrs.RateTable(np.eye(n)))]
    return cp.Problem(cp.Maximize(cp.sum(cp.log(0.001 + x))), constraints)


def fading(good=0.5):
    """Each state favours one of two links: rates 4·good and 4·(1 − good), for good near 1/2."""
    net = jcrs.Network(nx.DiGraph([("a", "b"), ("a", "c")]), [("a", "b"), ("a", "c")], capacity=4)
    first, second = jcrs.RateTable([[4, 0], [0, 1]]), jcrs.RateTable([[1, 0], [0, 4]])
    return net.problem(oracle=jcrs.Fading([(good, first), (1 - good, second)]))


def awkward():
    """Twin flows, parallel links, a dead link, a self-loop, a dead end and an isolated node.

    With a floor on one flow and a ceiling on another, the rates are (0.5, 1.5, 0.75, 0.25).
    """
    graph = nx.MultiDiGraph()
    graph.add_node("alone")
    for tail, head, capacity in "ab1", "ab2", "bc5", "ac0", "bb1", "bz1", "cd1":
        graph.add_edge(tail, head, capacity=float(capacity))
    net = jcrs.Network(graph, [("a", "c"), ("a", "c"), ("a", "b"), ("a", "d")])
    net.weights = np.array([1.0, 3.0, 0.1, 5.0])
    net.floors[2], net.ceilings[3] = 0.75, 0.25
    return net


AWKWARD_RATES = np.array([0.5, 1.5, 0.75, 0.25])


def states(problem, policy, slots, **options):
    """A copy of the state after every slot."""
    seen = []

    def keep(state):
        seen.append(type(state)(*(np.copy(part) for part in state)))

    jcrs.simulate(problem, policy, slots, callback=keep, **options)
    return seen
