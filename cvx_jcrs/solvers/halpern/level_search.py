"""The level t of one iteration: where what the flows claim for their demands meets its weight.

The claim rises with t, so this is Newton's method inside a bracket. It is written as a state and a
step, because each trial is a pass over all flows, which threads may share.
"""

import math

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.solvers.halpern.rate_step import PRICE, SEND, SPLIT
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.compiled import inner_kernel

# The trial comes first. Then t's own data, the last iteration's t, and the bracket.
_TRIAL, _WEIGHT, _LEAST, _MOST, _BEFORE, _LOW, _HIGH, _TRIALS = range(8)
# A search ends when its step is this share of how far it has come.
_ENOUGH = 1e-2
_MOST_TRIALS = 60


def search_state(model: Model, rates: Floats) -> tuple[Floats | None, int]:
    """The state for a round that starts at these rates, and the stages of its first pass.

    Without a t, there is nothing to search.
    """
    level, demands = model.level, model.demands
    if level is None or demands is None or not ranks.anyone((held := demands > 0).any()):
        return None, PRICE | SPLIT | SEND
    most = ranks.least((model.utility.upper[held] / demands[held]).min(initial=level.upper))
    reached = rates[held] / demands[held]
    # At exactly 0, no path is in use to say what a flow would claim.
    least = min(max(level.lower, 1e-13 * (ranks.greatest(reached.max(initial=0.0)) or 1.0)), most)
    t = min(max(ranks.least(reached.min(initial=math.inf)), least), most)
    state = np.array([t, level.weight, least, most, t, -1.0, math.inf, 0.0])
    return state, PRICE | SPLIT if least < most else PRICE | SPLIT | SEND


@inner_kernel
def searching(state: Floats, claims: Floats, stages: int) -> int:
    """The stages of the next pass. ``claims`` has each block's."""
    t, excess, slope = state[_TRIAL], state[_WEIGHT], 0.0
    if stages & SEND:
        state[_BEFORE], state[_LOW], state[_HIGH], state[_TRIALS] = t, -1.0, math.inf, 0.0
        return PRICE | SPLIT if state[_LEAST] < state[_MOST] else PRICE | SPLIT | SEND
    for block in range(len(claims)):
        for lane in range(claims.shape[2]):
            excess, slope = excess - claims[block, 0, lane], slope + claims[block, 1, lane]
    state[_LOW if excess > 0.0 else _HIGH] = t
    state[_TRIALS] += 1.0
    low, high = state[_LOW], state[_HIGH]
    following = t + excess / slope if slope > 0.0 else max(2.0 * t, 1e-6)
    following = min(max(following, state[_LEAST]), state[_MOST])
    enough = _ENOUGH * abs(t - state[_BEFORE]) + 1e-14 * t
    if min(abs(following - t), high - low) <= enough or state[_TRIALS] >= _MOST_TRIALS:
        return SEND
    state[_TRIAL] = following if low < following < high else 0.5 * (max(low, state[_LEAST]) + high)
    return SPLIT
