"""Algorithm 1's congestion control and virtual queue update, compiled."""

import numpy as np

from cvx_jcrs.core.utility_kernels import LOWER, best_rate
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.compiled import kernel, vector_kernel


@kernel
def inject(
    table: Floats,
    order: Ints,
    starts: Ints,
    cells: Ints,
    queues: Floats,
    inflows: Floats,
    rho: float,
    rates: Floats,
) -> None:
    """Equation 12 for each group of flows with one source and destination, a ``cell`` of (N·D).

    The group maximizes ``Σ U_f(x_f) − (ρ/2)(Σ x_f + inflow − outflow + λ/ρ)²``. Its injection is
    then added to ``inflows[0]``.
    """
    for group in range(len(cells)):
        cell, members = cells[group], order[starts[group] : starts[group + 1]]
        price = queues[cell]
        for part in range(len(inflows)):
            price += rho * inflows[part, cell]
        if len(members) == 1:
            rates[members[0]] = best_rate(table, members[0], price, rho, rates[members[0]])
        else:
            _share(table, members, price, rho, rates)
        for f in members:
            inflows[0, cell] += rates[f]


@kernel
def _share(table: Floats, members: Ints, price: float, rho: float, rates: Floats) -> None:
    """Twin flows all face the price ``price + ρ·total``: bisect on their total."""
    low = high = 0.0
    for f in members:
        low += table[f, LOWER]
        high += best_rate(table, f, price, rho, rates[f])  # it wants no more with company
    ceiling = high
    for _ in range(200):
        middle = 0.5 * (low + high)
        if not low < middle < high:
            break
        demand = 0.0
        for f in members:
            demand += best_rate(table, f, price + rho * middle, 0.0, rates[f])
        low, high = (middle, high) if demand > middle else (low, middle)
    # Linear utilities jump at the final price; they share what the others leave.
    more = np.empty(len(members))
    missing, extra = high, 0.0
    for k, f in enumerate(members):
        rates[f] = min(best_rate(table, f, price + rho * high, 0.0, rates[f]), ceiling)
        more[k] = min(best_rate(table, f, price + rho * low, 0.0, rates[f]), ceiling) - rates[f]
        missing, extra = missing - rates[f], extra + more[k]
    if extra > 0.0:
        for k, f in enumerate(members):
            rates[f] += more[k] * min(max(missing / extra, 0.0), 1.0)


@vector_kernel
def update_queues(
    inflows: Floats, rho: float, tau: float, imbalance: Floats, queues: Floats, weights: Floats
) -> None:
    """Equation 14, and the next slot's weights z = λ + ρe. Arrays are flat."""
    first, last = inflows[0], inflows[len(inflows) - 1]
    second = 1.0 if len(inflows) > 1 else 0.0
    for cell in range(len(queues)):
        excess = first[cell] + second * last[cell]
        imbalance[cell] = excess
        queues[cell] += rho * tau * excess
        weights[cell] = queues[cell] + rho * excess
