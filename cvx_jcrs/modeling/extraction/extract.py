"""From a CVXPY problem to a `Model`: read it, rewrite it, and recognize what is left."""

from __future__ import annotations

import cvxpy as cp

from cvx_jcrs.certificate.rays import free_ray, unattained
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.modeling.extraction.recognition import Recognition
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.conservation import Conservation
from cvx_jcrs.modeling.reading.declared import Declared
from cvx_jcrs.modeling.reading.linear import Variables
from cvx_jcrs.modeling.reading.loads import stand_in_for
from cvx_jcrs.modeling.reading.reader import read
from cvx_jcrs.modeling.rewrites.chain import Chain
from cvx_jcrs.routing.given import router_for
from cvx_jcrs.support.errors import BadDataError, ModelTooLargeError, NotJCRSError
from cvx_jcrs.support.memory import require_room_to_read


class Extraction:
    """A problem's model, with everything needed to write an answer back.

    Attributes
    ----------
    program, outer, declared : the problem as the user stated it.
    chain : the rewrites from there to the program that was ``recognized``.
    """

    def __init__(self, problem: cp.Problem) -> None:
        if not isinstance(problem, cp.Problem):
            raise TypeError(f"Expected a cvxpy.Problem, not {type(problem).__name__}.")
        try:
            self._extract(problem)
        except BadDataError:
            raise
        except NotJCRSError as error:
            raise NotJCRSError(f"{error} {_way_out(problem)}") from None
        self.model: Model = self.recognized.model

    def _read(self, problem: cp.Problem, as_rows: bool = False) -> None:
        """``as_rows`` takes `Network.conservation` for a constraint like any other."""
        if any(variable.is_complex() for variable in problem.variables()):
            raise NotJCRSError("The problem has a complex variable, but rates are real.")
        constraints = list(dict.fromkeys(problem.constraints))
        helpers = [constraint for constraint in constraints if internals.note_on(constraint)]
        helper = helpers[0] if len(helpers) == 1 and not as_rows else None
        variables, declared = _columns(problem, helper)
        self.declared = declared
        rows = [c for c in constraints if not declared or c is not declared.constraint]
        held = declared.held if declared else ()
        self.program, self.outer = read(problem.objective, rows, variables, held)

    def _extract(self, problem: cp.Problem) -> None:
        self._read(problem)
        if self.declared and (self.program.limits[self.program.scheduled] < 0).any():
            self._read(problem, as_rows=True)  # a background load is a flow that the network lacks
        declared = self.declared
        try:
            self.chain = Chain(self.program, bold=False)
            self.recognized = Recognition(self.chain.survey, declared)
        except NotJCRSError as first:
            try:
                self.chain = Chain(self.program, bold=True)
                self.recognized = Recognition(self.chain.survey, declared)
            except NotJCRSError:
                raise first from None
        model, curve = self.recognized.model, self.chain.curve
        endless = self.recognized.layout.flows.columns[unattained(model)].tolist()
        if curve and curve.bounded:
            scaled = Scaled.of(model).model
            endless += [curve.column] if free_ray(scaled, router_for(scaled)) else []
        if endless:
            name = self.chain.survey.program.variables.name(endless[0])
            raise NotJCRSError(
                f"Nothing limits {name}, and its utility rises for ever towards a bound that it "
                "never reaches. Give it a ceiling, or its links a capacity."
            )


def _columns(
    problem: cp.Problem, helper: cp.Constraint | None
) -> tuple[Variables, Declared | None]:
    """The fewest columns that the problem can be read on, and its conservation ``helper`` there."""
    n_rows = sum(constraint.size for constraint in problem.constraints)
    if helper is not None:
        stated: Conservation = internals.note_on(helper)
        sides = (side for c in problem.constraints if c is not helper for side in c.args)
        stand_in = stand_in_for(stated.r, [problem.objective.expr, stated.x, *sides])
        variables = Variables(problem.variables(), stand_in)
        n_link_rates = 0 if stand_in else min(stated.r.size, variables.size)
        require_room_to_read(variables.size, n_rows - helper.size, n_link_rates)
        if declared := Declared.on(helper, variables):
            return variables, declared
    variables = Variables(problem.variables())
    require_room_to_read(variables.size, n_rows)
    return variables, None


def _way_out(problem: cp.Problem) -> str:
    if problem.is_mixed_integer():
        return "A plain problem.solve() takes integer variables, but no schedulable constraint."
    if problem.is_dcp():
        return 'To solve the problem as it stands, call problem.solve(method="jcrs_exact").'
    return 'Once it is convex by CVXPY\'s rules, problem.solve(method="jcrs_exact") can solve it.'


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
