"""The first half of an iteration, compiled: congestion control and routing."""

from cvx_jcrs.core.utility_kernels import best_rate, derivatives
from cvx_jcrs.solvers.halpern.storage import ANCHOR, ITERATE, OUTPUT, STEP
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.compiled import inner_kernel
from cvx_jcrs.support.lanes import (
    LANES,
    anywhere,
    larger,
    load,
    repeated,
    smaller,
    sqrt,
    store,
    where,
)

# The stages of a pass: price the paths, split each flow among them, and send the rates. Pricing
# goes only with splitting.
PRICE, SPLIT, SEND = 1, 2, 4
# For each seat: its flow's marginal utility and its demand. Then its box and the weight of its
# logarithm or line or, for any other utility, its row of the table counted from 1 and its rate.
MARGINAL, DEMAND, LOWER, UPPER, WEIGHT = range(5)
ROW, RATE = LOWER, UPPER
# Stands in for the sum of the steps of no paths, so that μ is then U′(0), or huge below a floor.
_NO_WIDTH = 1e-100


@inner_kernel
def step_rates(
    first: int,
    last: int,
    starts: Ints,
    flows: Floats,
    logs: bool,
    table: Floats | None,
    rates: Floats,
    buffer: Floats,
    shift: int,
    search: Floats | None,
    stages: int,
    pull: float,
    recorded: bool,
    claims: Floats,
) -> None:
    """Split and send, as ``stages`` say, for the `Bundles` first..last.

    ``buffer`` has each slot's price, ``shift`` places earlier, and to send is to put its reflected
    rate there. The output is written only if it is to be ``recorded``.

    Path p gets ``max(0, base_p + step_p·μ)``, where μ is its flow's marginal utility. The paths in
    use rarely change, so μ is solved for on those that the last μ selects. If that guess was wrong,
    paths are dropped until those left are all in use (Michelot).

    If there is a level, ``search`` begins with t. A flow that t holds up claims what μ has beyond
    its own marginal utility. A pass that does not send leaves the demands' claims, and their slopes
    in t, in the two rows of ``claims``. Until then those rows are scratch.
    """
    claim = slope = zero = repeated(0.0)
    for bundle in range(first, last):
        seat, begin, end = LANES * bundle, starts[bundle], starts[bundle + 1]
        marginal = load(flows, MARGINAL, seat)
        least = zero if search is None else search[0] * load(flows, DEMAND, seat)
        base = width = count = rate = zero
        attempt = 0
        while stages & SPLIT:
            bases, steps, used = zero, repeated(_NO_WIDTH), zero
            for slot in range(begin, end, LANES):
                step = load(rates, STEP, slot)
                own = load(rates, ITERATE, slot) - step * load(buffer, 0, slot - shift)
                taken = own + step * marginal > 0.0
                bases = where(taken, bases + own, bases)
                steps = where(taken, steps + step, steps)
                used = where(taken, used + 1.0, used)
            # Only the first correction can add paths.
            wrong = (count - used) * used if attempt else repeated(1.0)
            going = (wrong * wrong if attempt == 1 else wrong) > 0.0
            if not anywhere(going):
                break
            base, width = where(going, bases, base), where(going, steps, width)
            count, attempt = where(going, used, count), attempt + 1
            if table is None:
                pushed = width * load(flows, WEIGHT, seat)
                if logs:  # the root of x = base + pushed / x, with no cancellation
                    root = larger(base, zero - base) + sqrt(base * base + 4.0 * pushed)
                    rate = pushed / (0.5 * root + 1e-300) + larger(base, zero)
                else:
                    rate = base + pushed
                rate = smaller(larger(rate, load(flows, LOWER, seat)), load(flows, UPPER, seat))
            else:
                store(claims, 0, 0, (zero - base) / width)
                store(claims, 1, 0, where(going, 1.0 / width, zero))
                for k in range(LANES):
                    row, guess = int(flows[ROW, seat + k]) - 1, flows[RATE, seat + k]
                    if row >= 0 and claims[1, k] > 0.0:
                        found = best_rate(table, row, claims[0, k], claims[1, k], guess)
                        flows[RATE, seat + k] = found
                rate = load(flows, RATE, seat)
            marginal = (larger(rate, least) - base) / width
        store(flows, MARGINAL, seat, marginal)

        if search is None or stages & SEND:
            for slot in range(begin, end, LANES):
                step, iterate = load(rates, STEP, slot), load(rates, ITERATE, slot)
                own = iterate - step * load(buffer, 0, slot - shift)
                output = larger(own + step * marginal, zero)
                reflected = 2.0 * output - iterate
                anchored = reflected + pull * (load(rates, ANCHOR, slot) - reflected)
                store(rates, ITERATE, slot, anchored)
                store(buffer, 0, slot - shift, reflected)
                if recorded:
                    store(rates, OUTPUT, slot, output)
            continue
        demand = where(rate > least, zero, load(flows, DEMAND, seat))
        if table is None:
            gain, curvature = load(flows, WEIGHT, seat), zero
            if logs:
                gain, curvature = gain / least, gain / (least * least)
        else:
            store(claims, 0, 0, search[0] * demand)
            for k in range(LANES):
                if claims[0, k] > 0.0:
                    row = int(flows[ROW, seat + k]) - 1
                    claims[0, k], claims[1, k] = derivatives(table, row, claims[0, k])
            gain, curvature = load(claims, 0, 0), load(claims, 1, 0)
        held = search[0] * demand > 0.0
        claim = where(held, claim + demand * (marginal - gain), claim)
        slope = where(held, slope + demand * demand * (1.0 / width + curvature), slope)
    store(claims, 0, 0, claim)
    store(claims, 1, 0, slope)
