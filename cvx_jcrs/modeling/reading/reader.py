"""From a CVXPY problem to a `Program`.

Two kinds of column are added on the way. A function of a linear form gets a column that names the
form, and a maximum or a minimum gets a column for its epigraph or hypograph.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.formula import LINE, LOG, POWER
from cvx_jcrs.modeling.reading import extremes, internals
from cvx_jcrs.modeling.reading.box import declared_box
from cvx_jcrs.modeling.reading.formulas import Formula, FormulaReader, Node, NoFormula, formula_of
from cvx_jcrs.modeling.reading.linear import (
    Linearizer,
    Part,
    Variables,
    affine_rows,
    constant_value,
    dense_value,
)
from cvx_jcrs.modeling.reading.outer import Outer
from cvx_jcrs.modeling.reading.program import Program, Radio, Source
from cvx_jcrs.modeling.reading.quoting import quote
from cvx_jcrs.modeling.reading.terms import OBJECTIVE, Terms, merged
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.errors import BadDataError, NotJCRSError
from cvx_jcrs.support.pages import compact

_ADVICE = (
    "The objective can have a concave utility of each flow's rate, a convex cost of each link's "
    "load, and one maximum or minimum."
)
_NOT_FINITE = "has a weight or a constant that is NaN or infinite."


def read(
    objective: Any,
    constraints: list[cp.Constraint],
    variables: Variables,
    held: tuple[Ints, ...],
) -> tuple[Program, Outer]:
    """The program, and the rising function of its objective that the user maximizes."""
    outer = Outer(objective, constraints, variables)
    if outer.hypograph:
        constraints = [c for c in constraints if c is not outer.hypograph.constraint]
    program = _Reader(objective, outer, constraints, variables).program(held)
    variables.forget_numbers()
    return program, outer


class _Block:
    """Rows ``expression <= 0`` that are being read, from row ``first`` on."""

    def __init__(self, reader: _Reader, first: int, origins: Ints, equal: bool = False) -> None:
        self.first, self.origins, self.equal = first, origins, np.full(len(origins), equal)
        self.rows = Linearizer(reader.variables, len(origins), partial(reader.curved, self))


class _Reader:
    def __init__(
        self, objective: Any, outer: Outer, constraints: list[cp.Constraint], variables: Variables
    ) -> None:
        self.variables = variables
        self._lifted: dict[int, Ints] = {}
        self._blocks: list[_Block] = []
        self._terms: list[Terms] = []
        self._domains: list[tuple[Ints, Floats, Floats]] = []
        self._names: dict[bytes, int] = {}
        starts = np.cumsum([0, *(constraint.size for constraint in constraints)])
        radios = (self._radio(k, constraint) for k, constraint in enumerate(constraints))
        self._source = Source(
            objective, constraints, starts, tuple(filter(None, radios)), starts[:0]
        )
        self._defined = [starts[:0]]
        stated = self._block(np.arange(starts[-1]))
        for constraint, start, stop in zip(constraints, starts, starts[1:], strict=False):
            if (form := internals.comparison(constraint)) is None:
                kind = type(constraint).__name__
                raise NotJCRSError(f"The constraint {quote(constraint)} is a {kind}, not a row.")
            stated.equal[start:stop] = form[0] == "=="
            scheduled = internals.scheduled_capacity(constraint) is not None
            load = constraint.args[0] if scheduled else constraint.expr
            stated.rows.add(variables.whole(load, start, form[1]))
        # The objective is read as a row too: the loss that is to be small.
        self._loss = _Block(self, OBJECTIVE, np.array([OBJECTIVE]))
        if outer.summands is None:
            self._loss.rows.add(variables.whole(objective.expr, weight=-outer.sign))
        else:
            self._powers(self._loss, outer.atom, outer.summands, outer.exponent)

    def program(self, held: tuple[Ints, ...]) -> Program:
        size = self.variables.size
        source = replace(self._source, defined=np.concatenate(self._defined))
        matrices = [block.rows.matrix() for block in self._blocks]
        matrix = matrices[0] if len(matrices) == 1 else sp.vstack(matrices, format="csr")
        limits = 0.0 - np.concatenate([block.rows.constants for block in self._blocks])
        equal, origins = (
            np.concatenate([getattr(block, name) for block in self._blocks])
            for name in ("equal", "origins")
        )
        scheduled = np.zeros(len(limits), dtype=bool)
        for radio in source.radios:
            scheduled[source.starts[radio.owner] : source.starts[radio.owner + 1]] = True
        lower, upper = declared_box(self.variables)
        for columns, slopes, edges in self._domains:
            np.maximum.at(lower, columns[slopes > 0], edges[slopes > 0])
            np.minimum.at(upper, columns[slopes < 0], edges[slopes < 0])
        _, columns, costs = self._loss.rows.entries()
        slopes, protected = np.zeros(size), np.zeros(size, dtype=bool)
        np.subtract.at(slopes, columns, costs)
        for some in held:
            protected[some] = True
        for radio in (radio for radio in source.radios if radio.column >= 0):
            protected[radio.column], lower[radio.column] = True, max(lower[radio.column], 0.0)
        constant, terms = -self._loss.rows.constants[0], merged(self._terms)
        rows = matrix, limits, equal, scheduled, origins, np.full(len(limits), -1)
        # The blocks call back into this reader, so it lasts until the next collection of cycles.
        del self._blocks, self._loss, self._terms, self._domains
        by_column = compact(lower), compact(upper), compact(slopes), protected
        program = Program(source, self.variables, *rows, *by_column, constant, terms)
        if not np.isfinite(np.r_[costs, constant]).all():
            source.refuse(OBJECTIVE, _NOT_FINITE, BadDataError)
        program.refuse(
            np.isnan(limits), "has a bound or a capacity that is not a number (NaN).", BadDataError
        )
        if not np.isfinite(matrix.data).all():
            odd = program.any(~np.isfinite(matrix.data))
            program.refuse(odd, "has a NaN or infinite coefficient.", BadDataError)
        return program

    def curved(self, block: _Block, part: Part) -> None:
        """Read ``weights * atom``, which must be convex, into its rows."""
        atom, kind = part.expression, internals.atom_kind(part.expression)
        if block.equal[part.rows].any():
            self._refuse(block, atom, part, "is not linear, as an equation must be.")
        if extremes.sign_of(atom) and not extremes.bends_a_curve(atom):
            self._require_convex(block, atom, part, extremes.sign_of(atom))
            self._extreme(block.origins, block.rows, part)
        elif kind == "quad_over_lin" and atom.args[1].is_constant():
            squares = block.rows.summands(part)
            weights = squares.weights / dense_value(atom.args[1])
            self._powers(block, atom, squares._replace(weights=weights), 2.0)
        elif kind == "quad_form" and atom.args[1].is_constant():
            matrix = sp.csr_array(constant_value(atom.args[1]))
            if matrix.count_nonzero() > np.count_nonzero(matrix.diagonal()):
                self._refuse(block, atom, part, "couples several flows or links.")
            for row, weight in zip(part.rows, part.weights, strict=True):
                squares = self.variables.whole(atom.args[0])
                squares = squares._replace(rows=0 * squares.rows + row)
                self._powers(block, atom, squares._replace(weights=weight * matrix.diagonal()), 2.0)
        elif kind == "log" and (mean := internals.geometric_mean(atom.args[0])) is not None:
            for row, weight in zip(part.rows, part.weights, strict=True):
                logs = Part(mean[0], np.full(len(mean[1]), row), mean[1], weight * mean[2])
                self._powers(block, atom, logs, 0.0)
        else:
            self._add_terms(block, atom, part, FormulaReader.of_atom, internals.curvature(atom))

    def _powers(self, block: _Block, atom: Any, part: Part, exponent: float) -> None:
        """Read a power of some entries of an expression, or their logarithm at exponent 0."""

        def node(formulas: FormulaReader, part: Part) -> Node:
            base = formulas.of_sum(part)
            if exponent > 1 and exponent != 2:
                base = base.greater(base.negated())
            return base.then(POWER, float(exponent < 1), exponent) if exponent else base.then(LOG)

        shape = -1 if 0 <= exponent < 1 else 1
        self._add_terms(block, atom, part, node, shape * (atom.is_convex() or atom.is_concave()))

    def _add_terms(self, block: _Block, atom: Any, part: Part, build: Any, shape: int) -> None:
        def formula(formulas: FormulaReader) -> Formula:
            with np.errstate(invalid="ignore", divide="ignore"):
                return formula_of(build(formulas, part), len(part.rows), self.variables.size)

        try:
            forms, steps, bounding = formula(FormulaReader(self.variables))
        except NoFormula:
            # It may be a function of one sum of extremes, as of an undirected edge's load is.
            lift = partial(self._extreme, block.origins[part.rows])
            try:
                forms, steps, bounding = formula(FormulaReader(self.variables, lift))
            except NoFormula as fault:
                self._refuse(block, atom, part, f"{fault}.")
        if np.isnan(steps).any() or not np.isfinite(part.weights).all():
            self._source.refuse(block.origins[part.rows[0]], _NOT_FINITE, BadDataError)
        columns = self._name(forms, block.origins[part.rows])
        self._require_convex(block, atom, part, shape, columns)
        for k in np.flatnonzero(bounding):
            self._domains.append((columns, steps[:, k, 0], 0.0 - steps[:, k, 2]))
        terms = Terms(part.rows + block.first, columns, -part.weights, steps)
        fixed = ~(steps[:, :, 1] == LINE).any(axis=1) & (part.weights != 0)
        if fixed.any():
            constants = terms.select(fixed).values(0.0)
            np.subtract.at(block.rows.constants, part.rows[fixed], constants)
        self._terms.append(terms.select(~fixed & (part.weights != 0)))

    def _name(self, forms: sp.csr_array, origins: Ints) -> Ints:
        """The column that each form is. Longer forms get one, the same each time they appear."""
        sizes = np.diff(forms.indptr)
        columns = np.append(forms.indices, 0).astype(np.int64)[forms.indptr[:-1]]
        new: list[int] = []
        for row in np.flatnonzero(sizes > 1).tolist():
            here = slice(forms.indptr[row], forms.indptr[row + 1])
            key = forms.indices[here].astype(np.int64).tobytes() + forms.data[here].tobytes()
            columns[row] = self._names.setdefault(key, self.variables.size + len(new))
            if columns[row] == self.variables.size + len(new):
                new.append(row)
        if new:
            names, found = self.variables.add(len(new), "an expression"), forms[new].tocoo()
            rows = self._block(origins[new], equal=True).rows
            self._defined.append(names)
            rows.put(found.row, found.col, found.data)
            rows.put(np.arange(len(new)), names, np.full(len(new), -1.0))
        return columns

    def _extreme(self, origins: Ints, reader: Linearizer, part: Part) -> None:
        """Put a column in place of each entry. A new one gets a row for each thing it bounds."""
        atom, sign = part.expression, float(extremes.sign_of(part.expression))
        part = Part(atom, *(array[part.weights != 0] for array in part[1:]))
        if internals.atom_kind(atom) == "norm1":
            part = reader.summands(part)
        known = self._lifted.setdefault(id(atom), np.full(part.expression.size, -1))
        entries, first = np.unique(part.entries, return_index=True)
        new = known[entries] < 0
        entries, rows = entries[new], part.rows[first[new]]
        if len(entries):
            columns = known[entries] = self.variables.add(len(entries), quote(atom))
            if extremes.is_absolute(atom):
                self._domains.append((columns, np.ones(len(columns)), np.zeros(len(columns))))
            each = Part(part.expression, np.arange(len(rows)), entries, np.full(len(rows), sign))
            for member in extremes.members(reader, atom, each):
                block, own = self._block(origins[rows][member.rows]), np.arange(len(member.rows))
                self._defined.append(columns[member.rows])
                block.rows.put(own, columns[member.rows], np.full(len(own), -sign))
                block.rows.add(member._replace(rows=own))
        reader.put(part.rows, known[part.entries], part.weights)

    def _block(self, origins: Ints, equal: bool = False) -> _Block:
        last = self._blocks[-1] if self._blocks else None
        first = last.first + len(last.origins) if last else 0
        self._blocks.append(_Block(self, first, origins, equal))
        return self._blocks[-1]

    def _radio(self, owner: int, constraint: cp.Constraint) -> Radio | None:
        if (atom := internals.scheduled_capacity(constraint)) is None:
            return None
        found = affine_rows(atom.args[1], self.variables)
        if found is not None:
            matrix, (time,) = found
            if not matrix.nnz and 0 < time < np.inf:
                return Radio(owner, atom, -1, float(time))
            if matrix.nnz == 1 and time == 0 and matrix.data[0] > 0:
                return Radio(owner, atom, int(matrix.indices[0]), float(matrix.data[0]))
        raise NotJCRSError(
            f"The airtime {quote(atom.args[1])} is neither a positive number nor a variable."
        )

    def _require_convex(
        self, block: _Block, atom: Any, part: Part, shape: int, columns: Ints | None = None
    ) -> None:
        """``shape`` is 1 if the atom is convex, −1 if it is concave, and otherwise 0."""
        if (wrong := np.flatnonzero((part.weights * shape <= 0) & (part.weights != 0))).size:
            fault = "is not convex." if block.first != OBJECTIVE else "makes the utility convex."
            if not shape:
                fault = "is neither convex nor concave by CVXPY's rules."
            elif shape < 0 and columns is not None and block.first == OBJECTIVE:
                fault = f"gives {self.variables.name(columns[wrong[0]])} a negative weight."
            self._refuse(block, atom, part._replace(rows=part.rows[wrong]), fault)

    def _refuse(self, block: _Block, atom: Any, part: Part, fault: str) -> NoReturn:
        if (origin := block.origins[part.rows[0]]) == OBJECTIVE:
            raise NotJCRSError(f"The objective's term {quote(atom)} {fault} {_ADVICE}")
        self._source.refuse(origin, f"has the term {quote(atom)}, which {fault}")
