"""Random models of every kind and mixture, built as arrays, each with its statement in CVXPY.

``python -m tests.solvers.wider COUNT [FIRST] [TOL]`` audits many of them.
"""

import itertools
import sys
import warnings
from collections import Counter
from dataclasses import dataclass

import cvxpy as cp
import networkx as nx
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core import formula
from cvx_jcrs.core.model import Costs, Level, Model, Routes
from cvx_jcrs.core.region import Channel, Region
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.core.utility_kernels import CAPPED
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.solve import solve
from jcrs_oracles import RateTable
from tests.solvers.proofs import audit_run


@dataclass
class Curve:
    """A concave function, as a row of a `Utility` table and as a CVXPY expression."""

    expression: object = lambda x: 0.0 * x
    linear: float = 0.0
    quadratic: float = 0.0
    terms: tuple = ()


def power(weight, exponent, slope=1.0, shift=0.0):
    """The steps of ``weight · (slope · (x + shift)) ** exponent``."""
    return (slope, formula.LINE, shift), (1.0, formula.POWER, exponent), (weight, formula.END, 0.0)


def utility_curve(kind, w=1.0):
    return {
        "none": Curve(),
        "log": Curve(lambda x: w * cp.log(x), terms=((w, 1.0, 0.0),)),
        "sqrt": Curve(lambda x: 2 * w * cp.sqrt(x), terms=((w, 0.5, 0.0),)),
        "inverse": Curve(lambda x: -w * cp.inv_pos(x), terms=((w, 2.0, 0.0),)),
        "linear": Curve(lambda x: w * x, linear=w),
        "quadratic": Curve(lambda x: w * x - w * cp.square(x) / 2, linear=w, quadratic=w),
    }[kind]


def cost_curve(kind, w, c):
    """The negative of a cost on a row whose nominal capacity is c."""
    return {
        "quadratic": Curve(lambda s: -w * cp.square(s / c), quadratic=2 * w / c**2),
        "cubic": Curve(lambda s: -w * cp.power(s / c, 3), terms=power(-w, 3.0, 1 / c)),
        "delay": Curve(lambda s: -w * cp.inv_pos(1 - s / c), terms=power(-w, -1.0, -1 / c, -c)),
        "pieces": Curve(
            lambda s: -w * cp.maximum(s / c, 3 * s / c - 2 / 3, 10 * s / c - 16 / 3),
            linear=-10 * w / c,
            terms=((2 * w / c, CAPPED, c / 3), (7 * w / c, CAPPED, 2 * c / 3)),
        ),
        "hinge": Curve(
            lambda s: -w * cp.pos(s / c - 0.5), linear=-w / c, terms=((w / c, CAPPED, c / 2),)
        ),
    }[kind]


def table(curves, lower, upper):
    owners = np.array([k for k, curve in enumerate(curves) for _ in curve.terms], dtype=int)
    terms = np.array([term for curve in curves for term in curve.terms]).reshape(-1, 3)
    linear, quadratic = (np.array([getattr(c, n) for c in curves]) for n in ("linear", "quadratic"))
    return Utility.build(lower, upper, linear, quadratic, owners, terms, 0.0)


def graph_topology(n, links, flows):
    tails, heads = np.array(links).T
    sources, ends = np.array(flows).T
    sinks, columns = np.unique(ends, return_inverse=True)
    return Topology(range(n), tails, heads, sinks, sources, columns)


def matrix_topology(n_links, n_flows):
    ends, flows = np.full(n_links, n_flows), np.arange(n_flows)
    sinks = np.array([n_flows])
    return Topology(range(n_flows + 1), ends, ends, sinks, flows, 0 * flows, graph=False)


class Case:
    """One seeded model. ``kinds`` says what it is made of."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.kinds = kinds = {
            "routes": self.pick("any", "any", "paths", "matrix"),
            "level": self.pick("", "", "t", "u"),
            "rates": self.pick("fixed", "fixed", "log", "linear", "mixed", "mixed"),
            "costs": self.pick("", "", "", "tolls", "tolls", "curves", "curves"),
            "shared": self.pick("", "", "edges", "nodes", "budgets"),
            "radio": self.pick("", "", "", "links", "rows"),
            "spread": self.pick(0.5, 0.5, 2.0),
            "load": self.pick(0.3, 0.8, 0.99, 1.0, 1.05),
        }
        n = int(rng.integers(4, 9))
        graph = nx.cycle_graph(n)
        graph.add_edges_from(rng.choice(n, 2, replace=False).tolist() for _ in range(n // 2))
        links = [*graph.edges, *((b, a) for a, b in graph.edges)]
        flows = [rng.choice(n, 2, replace=False).tolist() for _ in range(rng.integers(1, 9))]
        self.net, self.routes = graph_topology(n, links, flows), None
        self.region = self._region()
        if kinds["routes"] != "any":
            self._give_routes(graph, links, flows)
        self.demands = 10 ** rng.uniform(-kinds["spread"] / 2, 0, len(flows))
        self.demands *= kinds["load"] * self._most_of(self.demands)
        self.model = self._model()

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def _region(self):
        rng, net, kinds = self.rng, self.net, self.kinds
        n_links, half = net.n_links, net.n_links // 2
        shared, budgets = np.zeros((0, n_links)), None
        if kinds["shared"] == "edges":
            shared = np.tile(np.eye(half), 2)
        elif kinds["shared"]:
            shared = abs(net.incidence.toarray()) * rng.uniform(0.3, 1, n_links)
        if kinds["shared"] == "budgets":
            shared *= rng.random((len(shared), 1)) < 0.5
            shape = len(shared), net.n_flows
            budgets = sp.csr_array(rng.uniform(0.5, 2, shape) * (rng.random(shape) < 0.3))
        self.nominal = 10 ** rng.uniform(0, kinds["spread"], n_links + len(shared))
        fixed = self.nominal * (rng.random(len(self.nominal)) > self.pick(0, 0, 0, 0.1))
        fixed[:n_links][rng.random(n_links) < self.pick(0, 0, 0.2, bool(len(shared)))] = np.inf
        channels = []
        if kinds["radio"]:
            rows = rng.permutation(n_links if kinds["radio"] == "links" else len(fixed))[:8]
            for part in np.array_split(rows, self.pick(1, 2)):
                on = np.vstack([np.eye(len(part)), rng.random((4, len(part))) < 0.4])
                oracle = RateTable(on * 2 * self.nominal[part])
                channels.append(Channel(part, oracle, self.pick(1.0, 0.5)))
                fixed[part] = 0.0
        return Region(fixed, sp.csr_array(shared), tuple(channels), budgets=budgets)

    def _give_routes(self, graph, links, flows):
        rng, most = self.rng, self.pick(1, 3)
        found = [itertools.islice(nx.shortest_simple_paths(graph, *flow), most) for flow in flows]
        owners, paths = zip(*((f, p) for f, ps in enumerate(found) for p in ps), strict=True)
        hops = [[links.index(hop) for hop in nx.utils.pairwise(path)] for path in paths]
        weights = np.ones(sum(map(len, hops)))
        if self.kinds["routes"] == "matrix":
            self.net = matrix_topology(len(links), len(flows))
            weights = rng.uniform(0.2, 2, len(weights))
        starts = np.cumsum([0, *map(len, hops)])
        uses = sp.csr_array((weights, np.concatenate(hops), starts), (len(hops), len(links)))
        tolled = self.kinds["costs"] and rng.random() < 0.3
        self.routes = Routes(np.array(owners), uses, rng.random(len(hops)) if tolled else None)

    def _most_of(self, demands):
        """The greatest multiple of the demands that fits, or 1 if that is 0 or without end."""
        x, t = cp.Variable(len(demands)), cp.Variable()
        rules = self._rules(self.region, x, 1.0)[0]
        most = cp.Problem(cp.Maximize(t), [*rules, x == t * demands]).solve(solver="HIGHS")
        return most if 1e-9 < most < np.inf else 1.0

    def _model(self):
        rng, kinds, region, demands = self.rng, self.kinds, self.region, self.demands
        count, level = len(demands), None
        names = ["fixed", "none", "log", "sqrt", "inverse", "linear", "quadratic"]
        names = [
            self.pick(*names) if kinds["rates"] == "mixed" else kinds["rates"] for _ in demands
        ]
        held = np.array([name == "fixed" for name in names])
        # Demands that fill a cut would leave a utility at its pole, where there is no accuracy.
        floored = (rng.random(count) < self.pick(0, 0, 0.5)) & ~held
        lower = demands * np.where(held, 1.0, 0.7 * floored)
        if kinds["load"] == 1.0 and not held.all():
            lower *= 0.95
        capped = rng.random(count) < self.pick(0, 0.5, 1)
        upper = np.where(held, lower, np.where(capped, demands * rng.uniform(1, 3, count), np.inf))
        scale = self.pick(1.0, 1.0, 0.01) if kinds["level"] else 1.0
        self.utilities = [
            utility_curve("none" if name == "fixed" else name, scale * rng.uniform(0.5, 3))
            for name in names
        ]
        bounds = self.pick((0.0, np.inf), (0.0, np.inf), (0.0, np.inf), (0.5, np.inf), (0.0, 1.0))
        if kinds["level"] == "t":
            rising = rng.random(count) < self.pick(1, 1, 0.6)
            rising[0] = True
            lower[held & rising] *= self.pick(0, 0, 0.5)
            upper[held & rising] = self.pick(np.inf, np.inf, 2) * demands[held & rising]
            level = Level(rng.uniform(0.5, 5), *bounds, demands * rising)
        elif kinds["level"] == "u":
            level = Level(rng.uniform(0.5, 5), *bounds)
            region = self._stretched(region)
        region, costs = self._costs(region, scale)
        utility = table(self.utilities, lower, upper)
        utility = utility.up_to_peak(level.demands == 0 if kinds["level"] == "t" else True)
        return Model(self.net, lower, upper, utility, region, self.routes, costs, level)

    def _stretched(self, region):
        rng, fixed = self.rng, region.fixed
        soft = (fixed < np.inf) & (rng.random(len(fixed)) < self.pick(1, 1, 0.7))
        stretch = np.where(soft, fixed, 0.0)
        background = rng.uniform(-0.2, 0.2, len(fixed)) * stretch * self.pick(0, 0, 1)
        channels = tuple(
            Channel(c.rows, c.oracle, c.scale, rng.random() < 0.8) for c in region.channels
        )
        fixed = np.where(soft, background, fixed)
        return Region(fixed, region.shared, channels, (), region.budgets, stretch)

    def _costs(self, region, scale):
        rng, kind, self.curves = self.rng, self.kinds["costs"], []
        if not kind:
            return region, None
        tolls = scale * rng.uniform(0.01, 0.5, region.n_links)
        if kind == "tolls":
            return region, Costs.of_tolls(tolls * (rng.random(len(tolls)) < self.pick(1, 0.7)))
        plain = (region.peak_growth == 0) & (rng.random(region.n_rows) < self.pick(1, 0.6))
        for channel in region.channels:
            plain[channel.rows] = False
        rows, fixed = np.flatnonzero(plain & (region.fixed > 0)), region.fixed.copy()
        names = ["quadratic", "cubic", "pieces", "hinge", "delay"][: 4 + (self.kinds["load"] != 1)]
        common, limited = self.pick(*names, None), self.pick(True, False)
        for row in rows:
            name = common or self.pick(*names)
            self.curves.append(cost_curve(name, scale * rng.uniform(0.2, 1), self.nominal[row]))
            fixed[row] = self.nominal[row] if name == "delay" else fixed[row] if limited else np.inf
        costs = Costs(tolls * self.pick(0, 1), rows, table(self.curves, 0.0 * rows, fixed[rows]))
        return Region(
            fixed, region.shared, region.channels, (), region.budgets, region.stretch
        ), costs

    def _rules(self, region, x, u):
        """Conservation and the rows, then the loads, the rows' use and the tolls of routes."""
        net, routes, paid = self.net, self.routes, 0.0
        if routes:
            y = cp.Variable(len(routes.flows), nonneg=True)
            rules = [np.equal.outer(np.arange(net.n_flows), routes.flows) * 1.0 @ y == x]
            load = routes.uses.toarray().T @ y
            paid = 0.0 if routes.tolls is None else routes.tolls @ y
        else:
            r, unit = cp.Variable((net.n_links, net.n_flows), nonneg=True), np.eye(net.n_nodes)
            ends = unit[:, net.sources] - unit[:, net.sinks[net.columns]]
            rules, load = [net.incidence @ r == ends @ cp.diag(x)], cp.sum(r, axis=1)
        use = sp.vstack([sp.eye_array(net.n_links), region.shared]) @ load
        if region.budgets is not None:
            use += sp.vstack([sp.csr_array((net.n_links, net.n_flows)), region.budgets]) @ x
        excess = use if region.stretch is None else use - u * region.stretch
        for channel in region.channels:
            shares = cp.Variable(len(channel.oracle.rows), nonneg=True)
            rules.append(cp.sum(shares) == (u if channel.stretched else 1))
            excess -= channel.spread(channel.oracle.rows, region.n_rows).T @ shares
        if (limited := np.flatnonzero(region.fixed < np.inf)).size:
            rules.append(excess[limited] <= region.fixed[limited])
        return rules, load, use, paid

    def optimum(self):
        """The best objective by HiGHS or Clarabel, or NaN if that is not sure of it."""
        model, x, level = self.model, cp.Variable(self.net.n_flows), cp.Variable()
        rules, load, use, paid = self._rules(model.region, x, level)
        capped = np.flatnonzero(model.upper < np.inf)
        rules += [x >= model.lower, *([x[capped] <= model.upper[capped]] if len(capped) else [])]
        gain = sum(curve.expression(x[f]) for f, curve in enumerate(self.utilities)) - paid
        if costs := model.costs:
            gain += sum(c.expression(use[k]) for k, c in zip(costs.rows, self.curves, strict=True))
            gain -= costs.tolls @ load
        if model.level:
            rules += [level >= model.level.lower] + [level <= model.level.upper] * (
                model.level.upper < np.inf
            )
            rules += [] if model.stretching else [x >= level * model.demands]
            gain += model.level.weight * (-level if model.stretching else level)
        problem = cp.Problem(cp.Maximize(gain), rules)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                problem.solve(solver="HIGHS" if problem.is_lp() and not self.curves else "CLARABEL")
        except cp.SolverError:
            return np.nan
        return problem.value if problem.status in ("optimal", "infeasible", "unbounded") else np.nan


def judge(case, tol, **options):
    return compare(case, solve(case.model, Settings(tol=tol, **options)), tol)


def compare(case, run, tol):
    """Audit what a run on the case claims, and compare it with the reference solver."""
    result, optimum = run.result, case.optimum()
    audit_run(run, tol)
    if result.status in ("optimal", "user_limit") and not np.isnan(optimum):
        slack = 2e-5 * (1 + abs(optimum)) if np.isfinite(optimum) else 0.0
        assert result.utility - slack <= optimum <= result.bound + slack, optimum
    return result


if __name__ == "__main__":
    from cvx_jcrs.certificate.rays import unattained

    count, first, tol = (*map(float, sys.argv[1:]), *(0, 1e-6)[len(sys.argv) - 2 :])
    outcomes, iterations = Counter(), []
    for seed in range(int(first), int(first + count)):
        case = Case(seed)
        try:
            if len(unattained(case.model)):
                continue
            result = judge(case, tol, max_iter=30_000, time_limit=20)
            outcome, detail = result.status, f"gap {result.gap:.1e}"
            iterations.append(result.iterations)
        except Exception as error:
            outcome, detail = "wrong", repr(error)[:150]
        outcomes[outcome] += 1
        if outcome in ("wrong", "user_limit"):
            print(seed, outcome, detail, *case.kinds.values(), flush=True)
    print(dict(outcomes), "iterations:", np.percentile(iterations, [50, 90, 99]))
