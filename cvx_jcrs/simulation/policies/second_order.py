"""The primal-dual interior-point method of Liu, Shroff, Xia and Sherali (2016)."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from cvx_jcrs.core.model import Model
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.simulation.checks import whole
from cvx_jcrs.simulation.policies.scales import typical
from cvx_jcrs.simulation.slot import Decision, Slot
from cvx_jcrs.solvers.driver import Stalled
from cvx_jcrs.solvers.uzawa.slot import positive
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.errors import ModelTooLargeError

_TO_BOUNDARY = 0.99
# The factors of a system this size can take gigabytes.
_MOST_UNKNOWNS = 15_000
# The barrier costs at most 1/μ of utility per term. The default μ makes that this relative gap.
_DEFAULT_GAP = 1e-3


class SecondOrder:
    """One Newton step every ``rounds`` slots, with the rates held in between.

    Their distributed solve of the Newton system is exact after 2L rounds, so it is solved directly
    and charged that many slots. A change of capacity restarts the method from a new inner point.
    """

    def __init__(self, model: Model, mu: float | None = None, rounds: int | None = None) -> None:
        if model.region.wireless:
            raise ValueError("Policy 'second-order' needs a wireline network, and this has radios.")
        net = model.topology
        if (unknowns := net.n_nodes * net.n_destinations) > _MOST_UNKNOWNS:
            raise ModelTooLargeError(
                f"Policy 'second-order' factors a nearly dense system of nodes × destinations = "
                f"{unknowns:,} unknowns at every step, and takes at most {_MOST_UNKNOWNS:,}."
            )
        if mu is None:
            terms = (net.n_links + net.n_nodes) * net.n_destinations + net.n_links + net.n_flows
            rate, price = typical(model)
            mu = terms / (_DEFAULT_GAP * net.n_flows * rate * price)
        self._mu = positive("mu", mu)
        self._rounds = 2 * net.n_links if rounds is None else whole("rounds", rounds)
        self.parameters = {"mu": self._mu, "rounds": self._rounds}
        self._barrier: Barrier | None = None

    def __call__(self, slot: Slot) -> Decision:
        if self._barrier is None or self._barrier.model is not slot.model:
            self._barrier = Barrier(slot.model, self._mu)
        if slot.number % self._rounds == 0:
            try:
                with np.errstate(all="raise", under="ignore"):
                    self._barrier.step()
            except (FloatingPointError, RuntimeError):  # the second is a singular system
                raise Stalled(
                    "The Newton step broke down, as it does when mu is too large or the floors "
                    "do not fit"
                ) from None
        self.virtual_queues = self._barrier.prices
        return self._barrier.rates, self._barrier.routing


class Barrier:
    """Minimizes ``−μΣU − Σlog(spare capacity) − Σlog y − Σlog(−e)`` over y = (x, r).

    The surplus −e is a variable s of its own, so that floors which the first point cannot carry
    do no harm. Where that point has e < 0, s = −e throughout and the step is the published one.
    Rates that cannot be positive, as on a dead link, are left out.
    """

    def __init__(self, model: Model, mu: float) -> None:
        net, utility = model.topology, model.utility
        self.model, self._mu, self._capacities = model, mu, model.region.capacities
        self._used, self._relays, hops = _usable(net, self._capacities)
        self._free = (utility.lower < utility.upper) & self._relays[net.sources, net.columns]
        self._links, columns = np.nonzero(self._used)

        rows = np.full(self._relays.shape, -1)
        rows[self._relays] = np.arange(self._relays.sum())
        self._of_rates = _selection(rows[net.sources, net.columns], rows)
        self._of_routing = _selection(rows[net.heads[self._links], columns], rows)
        self._of_routing -= _selection(rows[net.tails[self._links], columns], rows)

        # Every relay sends one unit down its tree, and a trickle that cannot outweigh it crosses
        # every link. Together they fill no link more than half.
        self.routing = hops + self._used / (4.0 * net.degrees.max())
        load = self.routing.sum(axis=1)
        unit = (self._capacities[load > 0] / load[load > 0]).min(initial=np.inf) / 2
        unit = unit if unit < np.inf else 1.0
        self.routing *= unit
        twins = net.injection(np.ones(net.n_flows))[net.sources, net.columns]
        room = np.minimum(unit / twins, utility.upper - utility.lower) / 4
        self.rates = utility.lower + np.where(self._free, room, 0.0)
        self._surplus = np.maximum(-self._excess(), unit / 2)
        self.prices = np.zeros(self._relays.shape)
        self.prices[self._relays] = 1 / self._surplus

    def _excess(self) -> Floats:
        return self._of_rates @ self.rates + self._of_routing @ self.routing[self._used]

    def step(self) -> None:
        if not len(self._surplus):
            return
        utility, free, links = self.model.utility, self._free, self._links
        r, p, s = self.routing[self._used], self.prices[self._relays], self._surplus
        spare = np.where(self._capacities > 0, self._capacities - self.routing.sum(axis=1), 1.0)
        above, below = (self.rates - utility.lower)[free], (utility.upper - self.rates)[free]
        slopes, curvatures = (part[free] for part in utility.derivatives(self.rates))
        of_x, of_r = self._of_rates[:, free], self._of_routing
        g_x, g_r = 1 / below - 1 / above - self._mu * slopes, 1 / spare[links] - 1 / r
        inverse_x = 1 / (self._mu * curvatures + above**-2.0 + below**-2.0)

        # A link's block of H⁻¹ is diag(r²) − vvᵀ, by the Sherman-Morrison formula.
        v = r**2 / np.sqrt(spare**2 + np.bincount(links, r**2, len(spare)))[links]
        blocks = sp.csr_array((v, (np.arange(len(r)), links)), shape=(len(r), len(spare)))
        inverse_r = sp.diags_array(r**2) - blocks @ blocks.T
        system = of_x @ sp.diags_array(inverse_x) @ of_x.T + of_r @ inverse_r @ of_r.T
        shortfall = self._excess() + s
        target = 1 / p + shortfall - of_x @ (inverse_x * g_x) - of_r @ (inverse_r @ g_r)
        next_p = _solve_definite(system + sp.diags_array(s / p), target)

        dx, dr = -inverse_x * (g_x + of_x.T @ next_p), -(inverse_r @ (g_r + of_r.T @ next_p))
        ds, dp = -(of_x @ dx + of_r @ dr + shortfall), next_p - p
        d_spare = -np.bincount(links, dr, len(spare))
        margins = (above, dx), (below, -dx), (r, dr), (spare, d_spare), (s, ds), (p, dp)
        fastest = max((-change / margin).max(initial=0.0) for margin, change in margins)
        length = _TO_BOUNDARY / max(fastest, _TO_BOUNDARY)
        self.rates[free] += length * dx
        self.routing[self._used] += length * dr
        self.prices[self._relays] += length * dp
        self._surplus += length * ds


def _usable(net: Topology, capacities: Floats) -> tuple[Bools, Bools, Floats]:
    """The link rates (L, D) and the nodes (N, D) that lead to each destination.

    Also the routing (L, D) in which each such node sends one unit along a tree of fewest hops.
    """
    used = np.repeat((capacities > 0)[:, None], net.n_destinations, axis=1)
    used &= True if net.allowed is None else net.allowed
    relays, hops = np.zeros((net.n_nodes, net.n_destinations), bool), np.zeros(used.shape)
    for d, sink in enumerate(net.sinks):
        links = np.flatnonzero(used[:, d])
        ends = net.heads[links], net.tails[links]
        backward = sp.csr_array((np.ones(len(links)), ends), shape=(net.n_nodes,) * 2)
        order, parents = breadth_first_order(backward, sink)
        relays[order[1:], d] = True
        used[:, d] &= relays[net.heads, d] | (net.heads == sink)
        tree = links[parents[net.tails[links]] == net.heads[links]]
        exits, carried = np.zeros(net.n_nodes, dtype=np.int64), np.ones(net.n_nodes)
        exits[net.tails[tree]] = tree
        for node in order[:0:-1]:
            carried[parents[node]] += carried[node]
            hops[exits[node], d] = carried[node]
    return used, relays, hops


def _selection(chosen: Ints, rows: Ints) -> sp.csc_array:
    """A matrix whose column k is 1 in row ``chosen[k]``, or empty where that is −1."""
    kept = np.flatnonzero(chosen >= 0)
    shape = int(rows.max()) + 1, len(chosen)
    return sp.csc_array((np.ones(len(kept)), (chosen[kept], kept)), shape=shape)


def _solve_definite(matrix: sp.sparray, vector: Floats) -> Floats:
    scales = matrix.diagonal() ** -0.5
    scaling = sp.diags_array(scales)
    factors = splu(
        sp.csc_array(scaling @ matrix @ scaling),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    return scales * factors.solve(scales * vector)
