"""Making sure that the ranks are about to solve the same problem in the same way."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.model import Model
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.support import ranks
from jcrs_oracles import Oracle


def require_agreement(model: Model, settings: Settings) -> None:
    """Raise `ValueError` on all ranks unless they have one model and the same limits."""
    net, region = model.topology, model.region
    parts = {
        "links": (net.n_nodes, net.tails, net.heads, net.graph),
        "flows": (net.sinks, net.sources, net.columns, net.exits, net.entries),
        "routes": (model.routes, net.allowed),
        "capacities": (region.fixed, region.shared, region.budgets, region.stretch),
        "radios": (region.channels, region.draws),
        "bounds on rates": (model.lower, model.upper),
        "objective": (model.utility, model.costs, model.level),
        "options": replace(settings, verbose=False, callback=None, progress=None),
    }
    if found := ranks.disagreement({name: digest(part) for name, part in parts.items()}):
        rank, part, *_ = found
        raise ValueError(
            f"The ranks have stated different problems: ranks 0 and {rank} differ in their "
            f"{part}. Give all the same data in the same order, and the same options. "
            "Random data needs a seed, and a set of strings has another order in each process."
        )


def digest(value: Any) -> bytes:
    """The same in every process for the same numbers, in arrays, tuples or dataclasses."""
    found = hashlib.sha256()
    for piece in _pieces(value):
        found.update(piece)
    return found.digest()


def _pieces(value: Any) -> Iterator[Any]:
    if isinstance(value, Oracle):
        value = type(value).__name__, *value._definition()
    elif sp.issparse(value):
        value = value.shape, value.indptr, value.indices, value.data
    elif is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, tuple):
        yield f"({len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif value is None or isinstance(value, str):
        yield repr(value).encode()
    else:
        array = np.asarray(value)
        yield repr(array.shape).encode()
        for column in array.T if array.ndim > 1 else [array]:
            yield np.array(column, float, ndmin=1) + 0.0  # in one type, without negative zeros
