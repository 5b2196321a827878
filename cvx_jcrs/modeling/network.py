"""`Network`: a graph and its flows, with the CVXPY variables and constraints that go with them.

Methods import CVXPY when they need it, as the command's ``solve`` does without.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import chain
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, get_args

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from cvx_jcrs.core.model import Routes
from cvx_jcrs.modeling import graph_input
from cvx_jcrs.modeling.flow_input import read_flows, topology_of
from cvx_jcrs.modeling.graph_input import GivenPaths, is_set
from cvx_jcrs.modeling.pairs import Pair, Pairs
from cvx_jcrs.modeling.positions import in_metres
from cvx_jcrs.routing.fewest_hops import fewest_hops
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.errors import JCRSWarning
from jcrs_oracles import Oracle, as_oracle
from jcrs_oracles.function import OracleLike

if TYPE_CHECKING:
    import cvxpy as cp

Objective = Literal["fair", "concurrent", "utilization", "delay", "cost"]


class Network:
    """A network and the flows that cross it.

    Parameters
    ----------
    graph : any networkx graph
        An undirected edge is two links, each with the full capacity. Parallel edges stay separate.
    flows : iterable of (source, destination)
        Either end may be a set of nodes, any of which will do, as in ``(node, {g1, g2})``.
    capacity : str or float
        The name of the edge attribute that holds each capacity, or one number for all links.
    paths : int, list or dict, optional
        The only paths that the flows may take: see `keep_to`.

    Attributes
    ----------
    nodes : the order of the rows of ``node_prices``.
    links, capacities : ``(from, to)`` pairs in the order of r's rows, and their capacities.
    flows : the order of x. The list is built on first use.
    destinations : the order of r's columns. Flows from a set of nodes have columns of their own.
    wired : (L,) the links whose attribute ``wired`` is True, for an oracle's ``wired=``.
    gateways : the nodes whose attribute ``gateway`` is True.
    weights, floors, ceilings : (F,) what a fair `problem` uses; 1, 0 and ∞ until you change them.
    demands : (F,) what the other objectives have to carry. While it is None, they carry 1.
    costs : (L,) the cost of a unit of load. While it is None, they come from the graph.
    name, unit : what reports call the network and its rates, such as "bit/s"; None if unknown.
    """

    name: str | None = None
    unit: str | None = None
    demands: Floats | None = None
    costs: Floats | None = None
    _routes: Routes | None = None

    def __init__(
        self,
        graph: nx.Graph,
        flows: Iterable[tuple[Any, Any]],
        capacity: str | float = "capacity",
        paths: int | GivenPaths | None = None,
    ) -> None:
        if not isinstance(graph, nx.Graph):
            raise TypeError(f"graph must be a networkx graph, not {type(graph).__name__}.")
        self.graph = graph
        self.nodes: list[Hashable] = list(graph.nodes)
        self.links = graph_input.read_links(graph)
        advice = "Set it, or pass capacity= another name or a number."
        self.capacities = graph_input.link_numbers(graph, "capacity", capacity, advice)
        self._cost_attributes = [
            name for name in ("cost", "weight", "length", "distance", "dist") if name != capacity
        ]
        self._pairs = read_flows(flows, self.nodes)
        self._topology, self.destinations = topology_of(self._pairs, self.links)
        self.wired = graph_input.link_marks(graph, "wired")
        self.gateways = [node for node, mark in graph.nodes(data="gateway") if is_set(mark)]
        self.weights = np.ones(len(self._pairs))
        self.floors = np.zeros(len(self._pairs))
        self.ceilings = np.full(len(self._pairs), np.inf)
        self.keep_to(paths)

    @cached_property
    def flows(self) -> list[Pair]:
        return list(self._pairs)

    @property
    def positions(self) -> dict[Hashable, Floats]:
        """The nodes' attribute ``pos`` where they have one, for an oracle's ``from_positions``.

        If the graph's attribute ``geographic`` says that these are longitudes and latitudes, they
        become points in space, in metres.
        """
        return in_metres(self.graph)

    def keep_to(self, paths: int | GivenPaths | None) -> None:
        """Keep the flows to these paths in the constraints and problems that are built from now on.

        ``paths`` is K for each flow's K loop-free paths of fewest hops, or None for any path. Or it
        has a list of node sequences for each flow: in the flows' order, or in a dict by flow index
        or by ``(source, destination)``.
        """
        self._routes = self._routes_of(paths)

    def variables(self) -> tuple[cp.Variable, cp.Variable]:
        """New nonnegative variables: injection rates x (F,) and link rates r (L, D)."""
        import cvxpy as cp

        return (
            cp.Variable(len(self._pairs), nonneg=True, name="x"),
            cp.Variable((len(self.links), len(self.destinations)), nonneg=True, name="r"),
        )

    def conservation(self, x: cp.Expression | ArrayLike, r: cp.Expression) -> cp.Constraint:
        """Injection + inflow = outflow, at every node but the destination.

        ``x`` may be fixed demands, or an expression such as ``t * demands``. The ``dual_value``
        (N, D) is the price of sending from each node to each destination. If the flows keep to
        given paths it is a vector instead, which starts with the price of each flow.
        """
        return self._conservation(x, r, self._routes)

    def capacity(
        self, r: cp.Expression, capacities: cp.Expression | ArrayLike | None = None
    ) -> cp.Constraint:
        """Each link's load is at most its capacity. Its ``dual_value`` (L,) is the link prices.

        ``capacities``, such as a ``cp.Parameter``, stands in for the graph's own.
        """
        import cvxpy as cp

        self._require_routing(r)
        return cp.sum(r, axis=1) <= (self.capacities if capacities is None else capacities)

    def schedulable(
        self, r: cp.Expression, oracle: OracleLike, airtime: cp.Expression | float = 1.0
    ) -> cp.Constraint:
        """The links' loads lie in ``airtime`` × Conv(Γ), where ``oracle`` solves MaxWeight on Γ."""
        import cvxpy as cp

        from cvx_jcrs.modeling.schedulable import schedulable

        self._require_routing(r)
        return schedulable(cp.sum(r, axis=1), oracle, airtime)

    def problem(
        self,
        alpha: float = 1.0,
        oracle: OracleLike | None = None,
        objective: Objective = "fair",
        paths: int | GivenPaths | None = None,
    ) -> cp.Problem:
        """A whole problem, whose first two constraints are conservation and the capacity region.

        Parameters
        ----------
        alpha : for ``"fair"``, 0 is throughput, 1 proportional fairness and 2 least delay.
        oracle : makes the network wireless.
        objective : one of these.
            ``"fair"``: the greatest alpha-fair utility under `weights`, `floors` and `ceilings`.
            ``"concurrent"``: the greatest t at which t × `demands` fit.
            ``"utilization"``: the least u with load ≤ u × capacity; on radios, the least airtime.
            ``"delay"``: the least Σ load / (capacity − load).
            ``"cost"``: the least Σ cost × load within the capacities.
        paths : as for `keep_to`, but for this problem alone.

        Warns
        -----
        JCRSWarning
            For each thing that it assumes, such as demands that were not given.
        """
        import cvxpy as cp

        radios, routes = self._choices(alpha, oracle, objective, paths)
        x, r = self.variables()
        load = cp.sum(r, axis=1)
        limits: list[cp.Constraint] = []
        level = cp.Variable(nonneg=True, name="t" if objective == "concurrent" else "u")
        sent: cp.Expression | Floats = x if objective == "fair" else self._demands()
        stretch = level if objective == "utilization" else 1.0
        goal: cp.Maximize | cp.Minimize
        if objective == "fair":
            goal, limits = self._fairness(x, alpha)
        elif objective == "concurrent":
            goal, sent = cp.Maximize(level), level * sent
        elif objective == "utilization":
            goal = cp.Minimize(level)
        elif objective == "cost":
            goal = cp.Minimize(self._costs() @ load)
        else:
            goal = cp.Minimize(self._delay(load, self._top_rates(radios)))
        if radios is None:
            region = self.capacity(r, stretch * self.capacities)
        else:
            region = self.schedulable(r, radios, stretch)
        return cp.Problem(goal, [self._conservation(sent, r, routes), region, *limits])

    def _choices(
        self,
        alpha: float,
        oracle: OracleLike | None,
        objective: str,
        paths: int | GivenPaths | None,
    ) -> tuple[Oracle | None, Routes | None]:
        """The oracle and the routes that the arguments of `problem` stand for, once checked."""
        if objective not in get_args(Objective):
            known = ", ".join(get_args(Objective))
            raise ValueError(f"objective must be one of {known}; got {objective!r}.")
        if not 0 <= alpha < math.inf:
            raise ValueError(f"alpha must be a finite number, at least 0; got {alpha}.")
        if objective != "fair" and alpha != 1:
            raise ValueError(f"alpha sets the fairness of objective='fair', not of {objective!r}.")
        radios = None if oracle is None else as_oracle(oracle, len(self.links))
        return radios, self._routes if paths is None else self._routes_of(paths)

    def _fairness(self, x: cp.Variable, alpha: float) -> tuple[cp.Maximize, list[cp.Constraint]]:
        import cvxpy as cp

        utilities: cp.Expression
        if alpha == 1:
            utilities = cp.log(x)
        else:
            utilities = x if alpha == 0 else cp.power(x, 1 - alpha) / (1 - alpha)
        weights, floors, ceilings = (
            np.broadcast_to(np.asarray(values, dtype=float), x.shape)
            for values in (self.weights, self.floors, self.ceilings)
        )
        limits = [x >= floors] if floors.any() else []
        if (capped := np.flatnonzero(ceilings != np.inf)).size:
            limits.append(x[capped] <= ceilings[capped])
        return cp.Maximize(weights @ utilities), limits

    def _top_rates(self, radios: Oracle | None) -> Floats:
        if radios is None:
            return self.capacities
        _note(
            "on radios the delay is a lower bound: it counts the queue at each link's top "
            "rate, and not the wait for the link's turn"
        )
        return radios.peak_rates

    def _delay(self, load: cp.Expression, capacities: Floats) -> cp.Expression:
        """Σ load / (capacity − load), free of units. A link with no capacity carries nothing."""
        import cvxpy as cp

        if not (live := np.flatnonzero(capacities > 0)).size:
            return cp.Constant(0.0)
        return cp.sum(cp.inv_pos(1 - load[live] / capacities[live]) - 1)

    def _demands(self) -> Floats:
        if self.demands is None:
            one = f"1 {self.unit or ''}".strip()
            _note(
                f"the flows have no demands, so a demand of {one} was assumed for each; to give "
                "others, set net.demands (--flows)"
            )
            return np.ones(len(self._pairs))
        return _checked(self.demands, "demand", self._pairs, "flow")

    def _costs(self) -> Floats:
        if self.costs is not None:
            return _checked(self.costs, "cost", self.links, "link")
        present = {name for *_, attributes in self.graph.edges(data=True) for name in attributes}
        name = next(filter(present.__contains__, self._cost_attributes), None)
        if name is None:
            _note("the links have no known costs, weights or lengths, so each hop costs 1")
            return np.ones(len(self.links))
        if name != "cost":
            _note(f"the links' costs were taken from {name!r}")
        return graph_input.link_numbers(self.graph, "cost", name, "Give every link a cost.")

    def _routes_of(self, paths: int | GivenPaths | None) -> Routes | None:
        if paths is None:
            return None
        if not isinstance(paths, int | Integral):
            return graph_input.read_paths(paths, self.links, self.flows)
        if isinstance(paths, bool) or paths < 1:
            raise ValueError(f"paths must be a whole number of paths, at least 1; got {paths}.")
        return fewest_hops(self._topology, self.capacities, int(paths))

    def _conservation(
        self, x: cp.Expression | ArrayLike, r: cp.Expression, routes: Routes | None
    ) -> cp.Constraint:
        import cvxpy as cp

        from cvx_jcrs.modeling.reading.conservation import conservation

        if isinstance(x, list | tuple) and any(isinstance(rate, cp.Expression) for rate in x):
            x = cp.hstack(list(x))
        if not isinstance(x, cp.Expression):
            x = cp.Constant(_checked(x, "demand", self._pairs, "flow"))
        _require_shape("x", x, (len(self._pairs),), "one rate per flow")
        self._require_routing(r)
        return conservation(self._topology, x, r, routes)

    def _require_routing(self, r: cp.Expression) -> None:
        shape = len(self.links), len(self.destinations)
        _require_shape("r", r, shape, "one row per link and one column per destination")

    def __repr__(self) -> str:
        sizes = len(self.nodes), len(self.links), len(self._pairs)
        return "Network({} nodes, {} links, {} flows)".format(*sizes)


def _note(text: str) -> None:
    """Warn the caller of `Network.problem`, from a method that it calls."""
    warnings.warn(f"{text}.", JCRSWarning, stacklevel=4)


def _checked(values: ArrayLike, noun: str, owners: list[Pair] | Pairs, kind: str) -> Floats:
    """One finite, nonnegative number for each of ``owners``."""
    try:
        numbers = np.broadcast_to(np.asarray(values, dtype=float), len(owners))
    except (TypeError, ValueError):
        found = f"shape {values.shape}" if isinstance(values, np.ndarray) else f"{values!r:.60}"
        raise ValueError(
            f"The {noun}s must be {len(owners):,} numbers, one per {kind}; got {found}."
        ) from None
    wrong = np.flatnonzero(~((numbers >= 0) & (numbers < np.inf)))
    firsts, n_wrong = [(k, numbers[k], owners[k]) for k in wrong[:1]], len(wrong)
    if isinstance(owners, Pairs) and owners.places is not None:
        own = [(owners.places[k], number, ends) for k, number, ends in firsts]
        firsts, n_wrong = sorted(chain(*ranks.gathered(own))), ranks.count(n_wrong)
    for _, number, (tail, head) in firsts:
        fault = "missing" if math.isnan(number) else graph_input.fault(number)
        others = f", and {n_wrong - 1:,} more are at fault" * (n_wrong > 1)
        raise ValueError(f"The {noun} of {kind} {tail!r} -> {head!r} is {fault}{others}.")
    return numbers.copy()


def _require_shape(name: str, value: cp.Expression, shape: tuple[int, ...], meaning: str) -> None:
    if (found := getattr(value, "shape", None)) != shape:
        raise ValueError(f"{name} must have shape {shape}, {meaning}; got {found}.")
