"""From a CVXPY problem to a `Model`."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.modeling.extraction.capacity import read_capacity
from cvx_jcrs.modeling.extraction.inference import infer_layout
from cvx_jcrs.modeling.extraction.layout import declared_layout
from cvx_jcrs.modeling.extraction.roles import assign_roles
from cvx_jcrs.modeling.reading.linear import Variables
from cvx_jcrs.modeling.reading.objective import Objective
from cvx_jcrs.modeling.reading.rows import ADVICE, Bounds, Rows
from cvx_jcrs.support.errors import ModelTooLargeError, NotJCRSError
from cvx_jcrs.support.memory import require_room_to_read


class Extraction:
    """A problem's model, with everything needed to write an answer back."""

    def __init__(self, problem: cp.Problem) -> None:
        if not isinstance(problem, cp.Problem):
            raise TypeError(f"Expected a cvxpy.Problem, not {type(problem).__name__}.")
        self.variables = variables = Variables(problem.variables())
        require_room_to_read(variables.size)
        self.objective = Objective(problem.objective, variables)
        constraints = list(dict.fromkeys(problem.constraints))
        layout = declared_layout(constraints, variables)
        helper = layout.helper if layout else None
        self.rows = rows = Rows([c for c in constraints if c is not helper], variables)
        self.bounds = bounds = Bounds(rows)
        valued = self.objective.valued
        self.roles = roles = assign_roles(rows, bounds, valued, layout.x if layout else None)
        if layout:
            routed = roles.injections | roles.shares
            routed[layout.r] = True
            strangers = rows.touching(~routed) & (roles.capacity | roles.silencing)
            rows.refuse(strangers, f"has a variable that is not part of the network. {ADVICE}")
        self.layout = (
            layout.without(roles.silenced) if layout else infer_layout(rows, roles, bounds, valued)
        )
        self._check_floors()
        self.capacity = read_capacity(rows, roles, bounds, self.layout)

        lower, upper = bounds.lower[self.layout.x], bounds.upper[self.layout.x]
        utility = self.objective.utility(self.layout.x, lower, upper)
        lower = np.maximum(lower, 0.0)
        if (crossed := np.flatnonzero((lower > upper) | (lower == np.inf))).size:
            flow = crossed[0]
            raise NotJCRSError(
                f"The floor of {variables.name(self.layout.x[flow])}, {lower[flow]:g}, is above "
                f"its ceiling, {upper[flow]:g}: see flow {self.layout.topology.flow_ends(flow)}."
            )
        self.model = Model(self.layout.topology, lower, upper, utility, self.capacity.region)

    def _check_floors(self) -> None:
        """Everything but an injection rate must be free to be 0, and no less."""
        bounds, others = self.bounds, ~self.roles.injections
        if (odd := np.flatnonzero(others & (bounds.lower != 0))).size:
            bounds.refuse(
                odd[bounds.lower[odd] > 0],
                False,
                "holds {name} at {level} or more, but only injection rates can have floors.",
            )
            bounds.refuse(
                odd,
                False,
                "lets {name} be negative. Declare link rates and time shares with nonneg=True.",
            )
        bounds.refuse(
            np.flatnonzero(others & (bounds.upper < 0)),
            True,
            "gives {name} the negative capacity {level}.",
        )


def extract(problem: cp.Problem) -> Model:
    """The JCRS model that a CVXPY problem states, at its parameters' present values.

    Returns
    -------
    Model
        With ``A``, ``B``, ``lower``, ``upper``, ``utility`` and ``region``.

    Raises
    ------
    NotJCRSError
        Quoting the constraint or the term that a JCRS problem cannot have.
    """
    return Extraction(problem).model


def is_jcrs(problem: cp.Problem) -> bool:
    """Whether `extract` would succeed."""
    try:
        Extraction(problem)
    except (NotJCRSError, ModelTooLargeError):
        return False
    return True
