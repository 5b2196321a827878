"""The paths of many flows at once, as arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.support.arrays import Floats, Ints


class PathTable(NamedTuple):
    """Path p serves ``flows[p]`` at ``rates[p]``, along ``links[starts[p]:starts[p + 1]]``."""

    flows: Ints
    rates: Floats
    starts: Ints
    links: Ints


def path_table(result: Result, flows: slice) -> PathTable:
    """What `Result.paths` gives for each of a range of flows, in the same order."""
    assert result.rates is not None
    if (routes := result.model.routes) and result.route_rates is not None:
        own = slice(*routes.flows.searchsorted([flows.start, flows.stop]))
        uses = routes.uses[own]
        owners, rates = routes.flows[own], result.route_rates[own]
        lengths, links = np.diff(uses.indptr), uses.indices
    else:
        owners, rates, lengths, links = result._flow_paths.of_range(flows)
    order = np.lexsort((-rates, owners))
    order = order[(rates > 1e-13 * result.rates[owners])[order]]
    starts = np.append(0, lengths[order].cumsum())
    shifts = (lengths.cumsum() - lengths)[order] - starts[:-1]
    links = links[np.arange(starts[-1]) + shifts.repeat(lengths[order])]
    return PathTable(owners[order], rates[order], starts, links)
