"""The bounds that variables' attributes state."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import Variables, dense_value
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.errors import NotJCRSError


def declared_box(variables: Variables) -> tuple[Floats, Floats]:
    """Each column's lower and upper bound."""
    lower, upper = np.full(variables.size, -np.inf), np.full(variables.size, np.inf)
    for variable, start in zip(variables.all, variables.starts, strict=False):
        here = slice(start, start + variable.size)
        lower[here], upper[here] = _declared_bounds(variable)
    return lower, upper


def _declared_bounds(variable: cp.Variable) -> tuple[Floats | float, Floats | float]:
    lower: Any = -np.inf
    upper: Any = np.inf
    for name, value in internals.declared_attributes(variable).items():
        if name in ("nonneg", "pos"):
            lower = np.maximum(lower, 0.0)
        elif name in ("nonpos", "neg"):
            upper = np.minimum(upper, 0.0)
        elif name == "bounds":
            low, high = (
                np.broadcast_to(_number(v, default), variable.shape).ravel(order="F")
                for v, default in zip(value, (-np.inf, np.inf), strict=True)
            )
            lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        else:
            raise NotJCRSError(
                f"The variable {variable.name()} is declared {name}, but the variables of a JCRS "
                "problem are plain rates. Use only nonneg=True and bounds=."
            )
    return lower, upper


def _number(bound: Any, default: float) -> Any:
    if isinstance(bound, cp.Expression):
        return dense_value(bound)
    return default if bound is None else bound
