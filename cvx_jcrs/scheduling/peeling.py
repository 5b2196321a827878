"""A schedule for a load that no known row rules out, built one rate vector at a time.

Each rate vector serves the rows that have least time to spare, and runs until another row has
none. So where the rows describe the region, about the whole load fits into one unit of time. Where
they do not, the loss stays with the links that are at fault.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.region import TimeShares
from cvx_jcrs.support.arrays import Floats, ratio
from jcrs_oracles import Oracle
from jcrs_oracles.fixed_rate import quick_schedule
from jcrs_oracles.runtime.deadline import check_time

# A row weighs (its share of spare time + _URGENT)⁻², and a link that needs all the time as much as
# a full row. Favouring the busy links keeps what is left spread out, and so easy to schedule.
_URGENT = 0.02
# A step may be this long, times the root of the time that is left, even if a full row must wait.
_GRAIN = 0.007
# When the time is up, links may go without this share of their load, and steps take that share.
_FORGIVEN, _HURRIED = 0.2, 0.3
_SHORTER, _NO_TIME, _ROUNDING = 0.7, 1e-5, 1e-6


def peel(oracle: Oracle, cuts: sp.csr_array, load: Floats) -> TimeShares:
    """Time shares that carry about ``load``, or about as much of it as the ``cuts`` allow."""
    peaks = np.where(oracle.wired, 0.0, oracle.peak_rates)
    rows = sp.csr_array(cuts @ sp.diags_array(peaks))
    rows.data = _rounded(rows.data)
    backlog = wanted = _rounded(ratio(load, peaks) / (cuts @ load).max(initial=1.0))
    by_link, rates, shares, left = sp.csr_array(rows.T), [np.zeros(len(load))], list[float](), 1.0
    while backlog.any():
        check_time()
        airtime, late = rows @ backlog, left <= _NO_TIME
        time = max(airtime.max(initial=0.0), backlog.max()) if late else left
        urgency = (_URGENT / (np.maximum(1 - airtime / time, 0.0) + _URGENT)) ** 2
        weights = ratio((by_link @ urgency + backlog / time) * (backlog > 0), peaks)
        chosen = quick_schedule(oracle, weights, rates[-1] * (backlog > 0), len(shares))
        served = _rounded(ratio(chosen, peaks))
        if not len(needs := ratio(backlog, served)[backlog * served > 0]):
            break
        step, limits = min(needs.max(), time), np.maximum(airtime, time)
        while step > (_HURRIED * time if late else _GRAIN * math.sqrt(time)):
            after = rows @ np.maximum(backlog - step * served, 0.0)
            if (after <= limits - step * (1 - _ROUNDING)).all():
                break
            step *= _SHORTER
        # Going the whole way would fill one more row each time, until no schedule serves them all.
        step = max(step / 2, min(needs.min(), step))
        backlog, left = backlog - step * served, left - step
        backlog[backlog <= wanted * (_FORGIVEN if left <= _NO_TIME else 1e-9)] = 0.0
        rates.append(chosen)
        shares.append(step)
    if not shares:
        return TimeShares(np.ones(1), quick_schedule(oracle, rates[0], rates[0], 0)[None])
    return TimeShares(np.array(shares) / sum(shares), np.array(rates[1:]))


def _rounded(values: Floats) -> Floats:
    """Without the last bits, which change with the units."""
    return values.astype(np.float32).astype(float)
