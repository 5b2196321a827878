"""The constants by which the user multiplies variables before anything else is done to them."""

from __future__ import annotations

from typing import Any

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import Linearizer
from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.support.arrays import Floats, Ints


def first_factors(p: Program) -> tuple[Ints, Floats]:
    """The columns of the innermost products, each with the size of its factor there.

    The matrix has only the product of all factors, which cannot tell a demand from a capacity.
    """
    reader, seen = Linearizer(p.variables, 1, lambda _: None), dict[int, bool]()

    def has_product(atom: Any) -> bool:
        if id(atom) not in seen:
            found = sum(map(has_product, atom.args)) > 0
            if not found and internals.atom_kind(atom) in ("multiply", "matmul"):
                part, found = p.variables.whole(atom), not atom.is_constant()
                if found:
                    reader.add(part._replace(rows=0 * part.rows))
            seen[id(atom)] = found
        return seen[id(atom)]

    for part in (p.source.objective, *p.source.constraints):
        has_product(part.expr)
    _, columns, factors = reader.entries()
    return columns, abs(factors)
