"""The first half of an iteration, compiled: congestion control and routing."""

import numpy as np

from cvx_jcrs.core.utility_kernels import (
    LINEAR,
    LOWER,
    QUADRATIC,
    TERMS,
    UPPER,
    best_rate,
    derivatives,
)
from cvx_jcrs.routing.path_kernels import PathArrays, push_up, sum_down
from cvx_jcrs.solvers.halpern.blocks import ITERATE, OUTPUT, STEP, advance, log_rate
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.compiled import inline_kernel, lean_kernel

# The stages of a pass: price the paths, split each flow among them, and send the rates. Pricing
# goes only with splitting.
PRICE, SPLIT, SEND = 1, 2, 4
# For each flow: its weight if its utility is a plain logarithm, its rate and marginal utility, and
# sums over the paths that it uses.
LOG_WEIGHT, RATE, MARGINAL, BASE, WIDTH, USED = range(6)
# Stands in for the sum of the steps of no paths, so that μ is then U′(0), or huge below a floor.
_NO_WIDTH = 1e-100


@lean_kernel
def _settle(table: Floats, demands: Floats, t: float, flows: Floats, low: int, high: int) -> None:
    """For flows low..high, the marginal utility μ at which each wants ``base + width·μ``."""
    for f in range(low, high):
        base, width = flows[f, BASE], flows[f, WIDTH]
        if flows[f, LOG_WEIGHT] > 0.0:
            rate = log_rate(flows[f, LOG_WEIGHT], base, width)
            rate = min(max(rate, table[f, LOWER]), table[f, UPPER])
        elif table[f, TERMS + 1] == 0.0 and table[f, QUADRATIC] == 0.0:
            rate = min(max(base + width * table[f, LINEAR], table[f, LOWER]), table[f, UPPER])
        else:
            rate = best_rate(table, np.int64(f), -base / width, 1.0 / width, flows[f, RATE])
        flows[f, RATE], flows[f, MARGINAL] = rate, (rate - base) / width
    if len(demands):
        for f in range(low, high):
            rate = flows[f, RATE] = max(flows[f, RATE], t * demands[f])
            flows[f, MARGINAL] = (rate - flows[f, BASE]) / flows[f, WIDTH]


@inline_kernel
def _tally(flows: Floats, flow: int, base: float, step: float) -> None:
    """Add a path to its flow's sums, if the last μ would use it."""
    used = np.float64(base + step * flows[flow, MARGINAL] > 0.0)
    flows[flow, BASE] += used * base
    flows[flow, WIDTH] += used * step
    flows[flow, USED] += used


@lean_kernel
def step_rates(
    first: int,
    last: int,
    paths: PathArrays,
    weights: Floats,
    owners: Ints,
    table: Floats,
    demands: Floats,
    flows: Floats,
    rates: Floats,
    link_prices: Floats,
    surcharges: Floats,
    t: float,
    stages: int,
    pull: float,
    scratch: Floats,
    loads: Floats,
    claims: Floats,
) -> None:
    """Some ``stages`` for destinations first..last. To send is to write the reflected loads.

    Path p gets ``max(0, base_p + step_p·μ)``, where μ is its flow's marginal utility. The paths in
    use rarely change, so flat passes solve for μ on those that the last μ selects. They have no
    short inner loops, whose mispredicted ends would cost more than the arithmetic.

    A flow that the level t holds up claims what μ has beyond its own marginal utility. A pass that
    does not send leaves the demands' total claim, and its slope in t, in ``claims``. ``demands``
    and the paths' own ``surcharges`` may be empty.
    """
    hop_starts, parents, links, flow_starts, path_starts, first_hops = paths
    costs, carried = scratch[0], scratch[1]
    claim = slope = 0.0
    for link in range(len(loads) if stages & SEND else 0):
        loads[link] = 0.0
    for d in range(first, last):
        start, stop = hop_starts[d], hop_starts[d + 1]
        tree = parents[start:stop], links[start:stop], weights[start:stop]
        low, high = np.uint64(flow_starts[d]), np.uint64(flow_starts[d + 1])
        begin, end = np.uint64(path_starts[low]), np.uint64(path_starts[high])
        if stages & SPLIT:
            for f in range(low, high):
                flows[f, BASE], flows[f, WIDTH], flows[f, USED] = 0.0, _NO_WIDTH, 0.0
            if stages & PRICE:
                sum_down(*tree, link_prices, costs)
            if stages & PRICE and not len(surcharges):  # the common case, in one pass
                for p in range(begin, end):
                    step = rates[STEP, p]
                    rates[OUTPUT, p] = base = rates[ITERATE, p] - step * costs[first_hops[p]]
                    _tally(flows, np.uint64(owners[p]), base, step)
            else:
                for p in range(begin, end):
                    if stages & PRICE:
                        cost = costs[first_hops[p]] + surcharges[p]
                        rates[OUTPUT, p] = rates[ITERATE, p] - rates[STEP, p] * cost
                    _tally(flows, np.uint64(owners[p]), rates[OUTPUT, p], rates[STEP, p])
            _settle(table, demands, t, flows, low, high)
            for p in range(begin, end):
                flow = np.uint64(owners[p])
                flows[flow, USED] -= rates[OUTPUT, p] + rates[STEP, p] * flows[flow, MARGINAL] > 0.0
            for f in range(low, high):
                if flows[f, USED] == 0.0:
                    continue
                # The guess was wrong. Drop paths until those left are all in use (Michelot).
                before, following = np.inf, f + np.uint64(1)
                while True:
                    base, width, count, marginal = 0.0, _NO_WIDTH, 0.0, flows[f, MARGINAL]
                    for p in range(path_starts[f], path_starts[following]):
                        used = np.float64(rates[OUTPUT, p] + rates[STEP, p] * marginal > 0.0)
                        base += used * rates[OUTPUT, p]
                        width += used * rates[STEP, p]
                        count += used
                    if count >= before or count == 0.0:
                        break
                    flows[f, BASE], flows[f, WIDTH], before = base, width, count
                    _settle(table, demands, t, flows, f, following)
        if stages & SEND:
            for p in range(begin, end):
                rate = rates[OUTPUT, p] + rates[STEP, p] * flows[np.uint64(owners[p]), MARGINAL]
                carried[first_hops[p]] += advance(rates, p, max(rate, 0.0), pull)
            push_up(*tree, carried, loads)
            continue
        for f in range(low, high):
            if 0.0 < flows[f, RATE] == t * demands[f]:
                own, curvature = derivatives(table, np.int64(f), flows[f, RATE])
                claim += demands[f] * (flows[f, MARGINAL] - own)
                slope += demands[f] * demands[f] * (1.0 / flows[f, WIDTH] + curvature)
    claims[0], claims[1] = claim, slope
