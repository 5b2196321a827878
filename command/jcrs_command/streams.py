"""Text about every flow or path, a chunk at a time. Each rank writes that of its own flows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.modeling.pairs import Pairs
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.views.paths import PathTable, path_table

# From a range of this rank's flows to a cell for each.
Column = Callable[[slice], Iterable[object]]


def looked_up(texts: Iterable[str], indices: Ints) -> Column:
    table = np.array(list(texts), dtype=object)
    return lambda flows: table[indices[flows]].tolist()


def numbers(values: Floats | None, unknown: str) -> Column:
    """With all their digits."""

    def cells(flows: slice) -> list[str]:
        if values is None:
            return [unknown] * (flows.stop - flows.start)
        texts = list(map(repr, values[flows].tolist()))
        for flow in np.flatnonzero(~np.isfinite(values[flows])).tolist():
            texts[flow] = unknown
        return texts

    return cells


def places(pairs: Pairs) -> Column:
    return lambda flows: pairs.places_of(np.arange(flows.start, flows.stop)).tolist()


def flow_rows(pairs: Pairs, template: str, columns: list[Column]) -> Iterator[str]:
    """A row for each flow: ``template`` with a cell of each column in place of each ``%s``."""
    for _, flows in pairs.chunks():
        cells = zip(*(column(flows) for column in columns), strict=True)
        owners = pairs.places_of(np.arange(flows.start, flows.stop))
        yield _merged(owners, list(map(template.__mod__, cells)))


def path_rows(
    pairs: Pairs, result: Result, rows_of: Callable[[PathTable], list[str]]
) -> Iterator[str]:
    """A row for each path, from a table whose flows are their places among all."""
    for _, flows in pairs.chunks() if result.rates is not None else ():
        if flows.stop == flows.start:
            yield _merged(np.arange(0), [])
            continue
        table = path_table(result, flows)
        owners = pairs.places_of(table.flows)
        yield _merged(owners, rows_of(table._replace(flows=owners)))


def along(paths: PathTable, by_link: np.ndarray, separator: str) -> list[str]:
    """For each path, the texts of its links."""
    texts = by_link[paths.links].tolist()
    return [separator.join(texts[a:b]) for a, b in pairwise(paths.starts.tolist())]


def _merged(owners: Ints, rows: list[str]) -> str:
    """On rank 0, all ranks' rows in the order of the flows that own them."""
    cuts = [*np.flatnonzero(np.diff(owners, prepend=-2) > 1).tolist(), len(rows)]
    runs = [(int(owners[first]), "".join(rows[first:last])) for first, last in pairwise(cuts)]
    return "".join(text for _, text in sorted(chain(*ranks.collected(runs))))
