"""The wireless constraint: load in Conv(Γ)."""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp

from cvx_jcrs.modeling.reading.internals import ScheduledCapacity
from cvx_jcrs.support.arrays import Floats
from jcrs_oracles import as_oracle


def schedulable(
    load: cp.Expression | Sequence[cp.Expression],
    oracle: Callable[[Floats], Any],
    airtime: cp.Expression | float = 1.0,
) -> cp.Constraint:
    """Constrain ``load``, one entry per link, to what the oracle's schedules can carry in turns.

    A link may idle, so the load may be less than the schedule offers. Links left out of ``load``
    are wired, and need a capacity constraint. The ``dual_value`` is the link prices.
    ``airtime`` is the share of the time that the schedules have: a number, or a variable.

    A plain ``problem.solve()`` raises an error: use ``method="jcrs"`` or ``method="jcrs_exact"``.
    """
    if isinstance(load, Sequence) and load:
        load = cp.hstack(list(load))
    if isinstance(load, cp.Expression) and load.ndim == 2 and 1 in load.shape:
        load = cp.vec(load, order="F")
    if not isinstance(load, cp.Expression) or load.ndim != 1 or load.is_constant():
        raise ValueError(
            "load must be a CVXPY vector with one entry per link, such as cp.sum(r, axis=1)."
        )
    time = airtime if isinstance(airtime, cp.Expression) else cp.Constant(airtime)
    if time.size != 1 or not time.is_affine():
        raise ValueError("airtime must be one number, or an affine CVXPY expression of size 1.")
    return load <= ScheduledCapacity(load, time, as_oracle(oracle, load.size))
