"""The certificate's upper bound, from link prices."""

import math

import numpy as np

from cvx_jcrs.core.utility import Utility
from cvx_jcrs.core.utility_kernels import surplus
from cvx_jcrs.support.arrays import Floats

_SEARCH_STEPS = 8


def dual_bound(utility: Utility, costs: Floats, support: float) -> tuple[float, float]:
    """The least bound found over multiples s of some link prices, and that s.

    The bound is ``Σ_f max (U_f(x) − s·c_f·x) + s·support``, where ``costs`` are the prices c of the
    flows' cheapest paths and ``support`` is the most that a load in the region can earn.
    """
    # A flow with a linear term and no ceiling wants an infinite rate at any price below its weight.
    greedy = np.isinf(utility.upper) & (utility.linear > 0)
    with np.errstate(divide="ignore"):
        least = float((utility.linear[greedy] / costs[greedy]).max(initial=0.0)) * (1 + 1e-12)
    if not math.isfinite(least):
        return math.inf, 1.0
    rates = np.ones(len(costs))
    best = math.inf, 1.0

    def log_demand(scale: float) -> float:
        """log(what flows spend / support): the bound falls with the scale while this is > 0."""
        nonlocal best
        total, spent = surplus(utility.table, costs, scale, rates)
        best = min(best, (total + scale * support + utility.constant, scale))
        return math.log(min(max(spent / support, 1e-9), 1e9)) if support > 0 else 20.0

    scale, slope = max(1.0, least), -1.0  # the slope is −1 for logs, so they take one step
    excess = log_demand(scale)
    low, high = least, math.inf
    for _ in range(_SEARCH_STEPS):
        low, high = (scale, high) if excess > 0 else (low, scale)
        if abs(excess) < 1e-9 or high <= low:
            break
        following = max(scale * math.exp(min(max(-excess / slope, -5.0), 5.0)), least)
        if not low <= following < high:
            following = (low + high) / 2
        if following == scale:
            break
        previous, excess = excess, log_demand(following)
        slope = min((excess - previous) / math.log(following / scale), slope / 4)
        scale = following
    if low == least:
        log_demand(least)
    return best
