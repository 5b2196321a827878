"""Reading the objective as a sum of concave utilities, each of one variable."""

from __future__ import annotations

from typing import Any, NoReturn

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.utility import Utility
from cvx_jcrs.core.utility_kernels import CAPPED
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import (
    Linearizer,
    Part,
    Variables,
    constant_value,
    dense_value,
)
from cvx_jcrs.modeling.reading.quoting import quote
from cvx_jcrs.support.arrays import Floats, Ints, group_sums
from cvx_jcrs.support.errors import NotJCRSError

_ADVICE = (
    "Write the objective as a weighted sum of utilities, each of one flow's rate: log(x), "
    "log(a + x), power(x, p), sqrt(x), inv_pos(x), x, minimum(x, cap) or a concave quadratic."
)


class Objective:
    """The utility to maximize, by column. ``sign`` is −1 if the user minimizes its negative."""

    def __init__(self, objective: cp.Minimize | cp.Maximize, variables: Variables) -> None:
        self.sign = 1.0 if isinstance(objective, cp.Maximize) else -1.0
        self._variables, self._expression = variables, objective.expr
        self._constant = 0.0
        self._terms: list[tuple[Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros((0, 3)))]
        self._polynomial: list[tuple[Ints, Floats, Floats]] = []
        self._reader = Linearizer(variables, 1, self._read_term)
        with np.errstate(invalid="ignore", divide="ignore"):
            self._reader.add(variables.whole(objective.expr, weight=self.sign))
        _, columns, slopes = self._reader.entries()
        self._add_polynomial(columns, slopes, np.zeros(len(columns)))
        self._constant += self._reader.constants[0]
        self._columns, self._slopes, self._curvatures = map(
            np.concatenate, zip(*self._polynomial, strict=True)
        )
        self._term_columns, self._table = map(np.concatenate, zip(*self._terms, strict=True))
        if not all(np.isfinite(a).all() for a in (self._slopes, self._curvatures, self._table)):
            self._refuse(self._expression, "has a weight or a constant that is NaN or infinite.")

    @property
    def valued(self) -> Ints:
        """The columns of which more is worth something, so that they must be flows' rates."""
        return np.concatenate([self._term_columns, self._columns[self._slopes > 0]])

    @property
    def size(self) -> float:
        """The size of the terms that may cancel, whatever the rates."""
        return abs(self._constant) + float(self._table[self._table[:, 1] == 1, 0].sum())

    def evaluate(self, values: Floats) -> float:
        """The utility at a value for each column, as CVXPY itself computes it."""
        with np.errstate(all="ignore"):
            value = internals.value_at(self._expression, self._variables.by_id(values))
        return self.sign * np.asarray(value).item()

    def utility(self, flows: Ints, lower: Floats, upper: Floats) -> Utility:
        """The utility of the columns ``flows``, which must be all that the objective depends on."""
        order = np.argsort(flows)

        def position(columns: Ints) -> Ints:
            found = order[np.searchsorted(flows, columns, sorter=order) % len(flows)]
            if (strangers := columns[flows[found] != columns]).size:
                name = self._variables.name(strangers[0])
                fault = f"depends on {name}, which is not a flow's injection rate. {_ADVICE}"
                self._refuse(self._expression, fault)
            return found

        at, term_flows = position(self._columns), position(self._term_columns)
        linear, quadratic = (
            group_sums(at, a, len(flows)) for a in (self._slopes, self._curvatures)
        )
        costly = (linear < 0) & (quadratic == 0)
        costly[term_flows] = False
        if costly.any():
            self._refuse_weight(self._expression, flows[costly][0])
        edges = np.full(len(flows), -np.inf)
        smooth = self._table[:, 1] > 0
        np.maximum.at(edges, term_flows[smooth], -self._table[smooth, 2])
        if (free := flows[np.maximum(lower, edges) < 0]).size:
            raise NotJCRSError(
                f"The injection rate {self._variables.name(free[0])} may be negative. Declare it "
                "with nonneg=True, or constrain it to be at least 0."
            )
        return Utility.build(
            np.maximum(lower, 0.0),
            upper,
            linear,
            quadratic,
            term_flows,
            self._table,
            self._constant,
        ).up_to_peak()

    def _read_term(self, part: Part) -> None:
        atom, kind = part.expression, internals.atom_kind(part.expression)
        part = Part(atom, *(array[part.weights != 0] for array in part[1:]))
        if kind in ("log", "log1p"):
            self._read_power(part, 0.0, offset=float(kind == "log1p"))
        elif kind == "power" and internals.exponent(atom) == 2:
            self._read_square(atom, self._reader.argument(part, atom.args[0]))
        elif kind == "power" and 0 != internals.exponent(atom) < 1:
            self._read_power(part, internals.exponent(atom), offset=0.0)
        elif kind in ("minimum", "maximum") and len(atom.args) == 2:
            self._read_knee(part, 1.0 if kind == "minimum" else -1.0)
        elif kind == "quad_over_lin" and atom.args[1].is_constant():
            squares = self._reader.summands(part)
            weights = squares.weights / dense_value(atom.args[1])
            self._read_square(atom, squares._replace(weights=weights))
        elif kind == "quad_form" and atom.args[1].is_constant():
            matrix = sp.csr_array(constant_value(atom.args[1]))
            if matrix.count_nonzero() > np.count_nonzero(matrix.diagonal()):
                self._refuse(atom, f"couples several flows. {_ADVICE}")
            weights = part.weights.sum() * matrix.diagonal()
            self._read_square(atom, self._variables.whole(atom.args[0])._replace(weights=weights))
        else:
            self._refuse(atom, f"is not a utility that JCRS knows. {_ADVICE}")

    def _read_power(self, part: Part, power: float, offset: float) -> None:
        """``w·(a·x + b)^power``, or the logarithm at power 0."""
        atom = part.expression
        columns, a, b = self._lines(atom, self._reader.argument(part, atom.args[0]))
        if (a <= 0).any():
            self._refuse(atom, f"does not rise with a flow's rate. {_ADVICE}")
        weights = part.weights * (power * a**power if power else 1.0)
        if not power:
            self._constant += float(part.weights @ np.log(a))
        self._add_terms(atom, columns, weights, 1 - power, (b + offset) / a)

    def _read_square(self, atom: Any, part: Part) -> None:
        columns, a, b = self._lines(atom, part)
        if (part.weights > 0).any():
            self._refuse(atom, "makes the utility convex: subtract it, with a positive weight.")
        self._add_polynomial(columns, 2 * part.weights * a * b, -2 * part.weights * a * a)
        self._constant += float(part.weights @ (b * b))

    def _read_knee(self, part: Part, sign: float) -> None:
        """The lesser of two lines is the flatter one, plus a capped term for their difference."""
        atom, weights = part.expression, sign * part.weights
        first, second = (self._lines(atom, self._reader.argument(part, a)) for a in atom.args)
        columns = np.maximum(first[0], second[0])
        if ((first[0] != second[0]) & (np.minimum(first[0], second[0]) >= 0)).any():
            self._refuse(atom, f"couples several flows. {_ADVICE}")
        one, other = sign * np.array(first[1:]), sign * np.array(second[1:])
        steep, flat = np.where(one[0] >= other[0], [one, other], [other, one])
        knees = (flat[1] - steep[1]) / (steep[0] - flat[0])
        bent = (steep[0] > flat[0]) & ~np.isinf(knees)
        if (weights < 0).any():
            self._refuse_weight(atom, columns[weights < 0][0])
        lowest = np.where(steep[1] <= flat[1], steep, flat)
        self._add_polynomial(columns, weights * np.where(bent, flat[0], lowest[0]), 0 * weights)
        self._constant += weights @ np.where(bent, steep[1], lowest[1])
        capped = (weights * (steep[0] - flat[0]))[bent]
        self._add_terms(atom, columns[bent], capped, CAPPED, knees[bent])

    def _lines(self, atom: Any, part: Part) -> tuple[Ints, Floats, Floats]:
        """Each entry as ``a·x + b``, with the column of x: −1 where a is 0."""

        def nested(_: Part) -> NoReturn:
            self._refuse(atom, f"nests one function in another. {_ADVICE}")

        count = len(part.entries)
        reader = Linearizer(self._variables, count, nested)
        reader.add(Part(part.expression, np.arange(count), part.entries, np.ones(count)))
        matrix = reader.matrix()
        sizes = np.diff(matrix.indptr)
        if (sizes > 1).any():
            self._refuse(atom, f"couples several variables. {_ADVICE}")
        columns, slopes = np.full(count, -1), np.zeros(count)
        columns[sizes == 1], slopes[sizes == 1] = matrix.indices, matrix.data
        return columns, slopes, reader.constants

    def _add_terms(
        self, atom: Any, columns: Ints, weights: Floats, alpha: float, shifts: Floats
    ) -> None:
        if (weights < 0).any():
            self._refuse_weight(atom, columns[weights < 0][0])
        self._terms.append(
            (columns, np.column_stack([weights, np.full(len(shifts), alpha), shifts]))
        )

    def _add_polynomial(self, columns: Ints, slopes: Floats, curvatures: Floats) -> None:
        kept = (slopes != 0) | (curvatures != 0)
        self._polynomial.append((columns[kept], slopes[kept], curvatures[kept]))

    def _refuse_weight(self, term: Any, column: int) -> NoReturn:
        self._refuse(
            term,
            f"gives {self._variables.name(column)} a negative weight. Maximize a sum of utilities "
            "with weights of 0 or more, or minimize its negative.",
        )

    def _refuse(self, term: Any, fault: str) -> NoReturn:
        what = "objective" if term is self._expression else "objective's term"
        raise NotJCRSError(f"The {what} {quote(term)} {fault}")
