"""Reading a nest of elementwise atoms as a formula of one linear form."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.formula import (
    ADD,
    AFFINE,
    CONSTANT,
    DEPTH,
    EXP,
    LINE,
    LOG,
    MINIMUM,
    MULTIPLY,
    POWER,
)
from cvx_jcrs.modeling.reading import extremes, internals
from cvx_jcrs.modeling.reading.linear import Linearizer, Part, Variables, dense_value
from cvx_jcrs.modeling.reading.parallel import ratios, unit_forms
from cvx_jcrs.support.arrays import Bools, Floats


class NoFormula(Exception):
    """The expression is not such a formula. The text says why."""


class Line(NamedTuple):
    """``matrix @ columns + constants``, one row for each entry."""

    matrix: sp.csr_array
    constants: Floats


class Node(NamedTuple):
    """Steps that leave one value on the stack, using at most ``depth`` places."""

    steps: tuple[Line | tuple[Any, float, Any], ...]
    depth: int = 1

    def then(self, operation: float, a: Any = 0.0, b: Any = 0.0) -> Node:
        if operation == AFFINE and isinstance(line := self.steps[-1], Line):
            scale = np.broadcast_to(a, line.constants.shape)
            return Node((Line(sp.diags_array(scale * 1.0) @ line.matrix, a * line.constants + b),))
        return Node((*self.steps, (a, operation, b)), self.depth)

    def joined(self, operation: float, other: Node) -> Node:
        first, second = (self, other) if self.depth >= other.depth else (other, self)
        steps = (*first.steps, *second.steps, (0.0, operation, 0.0))
        return Node(steps, max(first.depth, second.depth + 1))

    def negated(self) -> Node:
        return self.then(AFFINE, -1.0)

    def greater(self, other: Node) -> Node:
        return self.negated().joined(MINIMUM, other.negated()).negated()

    def times_log(self, other: Node) -> Node:
        return self.joined(MULTIPLY, other.then(LOG))


def _constant(value: Any) -> Node:
    return Node(((0.0, CONSTANT, value),))


class Formula(NamedTuple):
    """``steps`` (n, length, 3) of the linear ``forms`` (n rows), which start with ±1.

    Where a step reads a line and the next needs that to be at least 0, it is ``bounding``.
    """

    forms: sp.csr_array
    steps: Floats
    bounding: Bools


def formula_of(node: Node, count: int, n_columns: int) -> Formula:
    if node.depth > DEPTH:
        raise NoFormula("nests too many functions")
    lines = [step for step in node.steps if isinstance(step, Line)]
    for line in lines:
        line.matrix.resize((count, n_columns))
        line.matrix.eliminate_zeros()
        line.matrix.sort_indices()
    forms = lines[0].matrix if lines else sp.csr_array((count, n_columns))
    for line in lines[1:]:
        forms = forms + sp.diags_array((np.diff(forms.indptr) == 0) * 1.0) @ line.matrix
        forms.eliminate_zeros()
        forms.sort_indices()
    forms = unit_forms(forms)

    steps, bounding = np.zeros((count, len(node.steps), 3)), np.zeros(len(node.steps), dtype=bool)
    for k, step in enumerate(node.steps):
        if not isinstance(step, Line):
            steps[:, k, 0], steps[:, k, 1], steps[:, k, 2] = step
            bounding[k - 1] = isinstance(node.steps[k - 1], Line) and (
                step[1] == LOG or (step[1] == POWER and bool(step[0]))
            )
            continue
        if np.isnan(slopes := ratios(step.matrix, forms)).any():
            raise NoFormula("couples several flows or links")
        flat = slopes == 0
        shifts = step.constants / np.where(flat, 1.0, slopes)
        steps[:, k] = np.column_stack([slopes, np.where(flat, CONSTANT, LINE), shifts])
    return Formula(forms, steps, bounding)


class FormulaReader:
    """Builds the `Node` of some entries of an expression.

    If given, ``lift`` puts columns in place of each extreme inside it.
    """

    def __init__(
        self, variables: Variables, lift: Callable[[Linearizer, Part], None] | None = None
    ) -> None:
        self._variables, self._lift = variables, lift

    def of_sum(self, part: Part) -> Node:
        """An expression: a line, plus multiples of atoms."""
        count, curved = len(part.entries), list[Part]()

        def collect(inner: Part) -> None:
            if self._lift and extremes.sign_of(inner.expression):
                self._lift(reader, inner)
            else:
                curved.append(inner)

        reader = Linearizer(self._variables, count, collect)
        reader.add(Part(part.expression, np.arange(count), part.entries, np.ones(count)))
        line = Line(reader.matrix(), reader.constants)
        nodes = [Node((line,))] if line.matrix.nnz or not curved else []
        for inner in curved:
            order = np.argsort(inner.rows, kind="stable")
            if not np.array_equal(inner.rows[order], np.arange(count)):
                raise NoFormula("couples several flows or links")
            entries = Part(inner.expression, inner.rows[order], inner.entries[order], part.weights)
            shift = 0.0 if nodes else line.constants
            nodes.append(self.of_atom(entries).then(AFFINE, inner.weights[order], shift))
        return reduce(lambda total, node: total.joined(ADD, node), nodes)

    def of_atom(self, part: Part) -> Node:
        atom, kind = part.expression, internals.atom_kind(part.expression)
        scalar = kind == "quad_over_lin" and atom.args[0].size == 1
        if not (scalar or internals.is_elementwise(atom)):
            raise NoFormula("is not a function of one flow's rate or one link's load")
        picker = Linearizer(self._variables, 0, lambda _: None)
        x, *others = (self.of_sum(picker.argument(part, argument)) for argument in atom.args)
        match kind:
            case "log":
                return x.then(LOG)
            case "log1p":
                return x.then(AFFINE, 1.0, 1.0).then(LOG)
            case "exp":
                return x.then(EXP)
            case "power":
                return x.then(POWER, float(internals.needs_nonneg(atom)), internals.exponent(atom))
            case "minimum":
                return reduce(lambda a, b: a.joined(MINIMUM, b), others, x)
            case "maximum":
                return reduce(Node.greater, others, x)
            case "abs":
                return x.greater(x.negated())
            case "entr":
                return x.times_log(x).negated()
            case "xexp":
                return x.joined(MULTIPLY, x.then(EXP))
            case "rel_entr" | "kl_div":
                entropy = x.times_log(x).joined(ADD, x.times_log(others[0]).negated())
                both = (x.negated(), others[0]) * (kind == "kl_div")
                return reduce(lambda total, node: total.joined(ADD, node), both, entropy)
            case "quad_over_lin":
                return x.then(POWER, 0.0, 2.0).joined(MULTIPLY, others[0].then(POWER, 1.0, -1.0))
            case "logistic":  # max(x, 0) + log(1 + exp(−|x|)), which cannot overflow
                rest = x.joined(MINIMUM, x.negated()).then(EXP).then(AFFINE, 1.0, 1.0).then(LOG)
                # At 0 both parts have a kink, and from the left the two cancel as they should.
                return rest.joined(ADD, x.greater(_constant(0.0)))
            case "huber":  # m·(2|x| − m), with m the lesser of |x| and the threshold
                size = x.greater(x.negated())
                m = size.joined(MINIMUM, _constant(dense_value(atom.M)))
                return size.then(AFFINE, 2.0).joined(ADD, m.negated()).joined(MULTIPLY, m)
        raise NoFormula("is not a function that JCRS knows")
