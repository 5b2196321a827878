"""Maxima, minima and absolute values, as the things that each is the greatest or least of."""

from __future__ import annotations

from typing import Any

import numpy as np

from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.modeling.reading.linear import Linearizer, Part

_SIGNS = {"maximum": 1, "max": 1, "abs": 1, "norm_inf": 1, "norm1": 1, "minimum": -1, "min": -1}
_ABSOLUTE = ("abs", "norm1", "norm_inf")


def sign_of(atom: Any) -> int:
    """1 for a kind of maximum, −1 for a minimum, and 0 for any other atom."""
    return _SIGNS.get(internals.atom_kind(atom), 0)


def is_absolute(atom: Any) -> bool:
    return internals.atom_kind(atom) in _ABSOLUTE


def bends_a_curve(atom: Any) -> bool:
    """Whether an elementwise extreme is over smooth functions, which a formula can take whole."""
    curved = not all(argument.is_pwl() for argument in atom.args)
    return internals.is_elementwise(atom) and curved and not is_absolute(atom)


def members(reader: Linearizer, atom: Any, each: Part) -> list[Part]:
    """What the given entries of the atom are the extreme of. An extreme of extremes is one.

    For a 1-norm, the entries are those of its argument, whose absolute values it adds up.
    """
    if internals.atom_kind(atom) == "norm1":
        found = [each]
    elif internals.is_elementwise(atom):
        found = [reader.argument(each, argument) for argument in atom.args]
    else:
        found = [reader.summands(each)]
    if is_absolute(atom):
        return [found[0], found[0]._replace(weights=np.negative(found[0].weights))]
    flat = []
    for member in found:
        inner = member.expression
        nested = sign_of(inner) == sign_of(atom) and not (is_absolute(inner) or inner.is_constant())
        flat += members(reader, inner, member) if nested else [member]
    return flat
