"""Longer steps for flows of a fixed rate.

Such a flow only shifts rate among its paths, and the rows that those have in common feel nothing.
The condition that `step_sizes` meets does not know that, and can be several times too careful. A
few passes of the power method measure by how much.
"""

from __future__ import annotations

import math

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.solvers.columns import Columns
from cvx_jcrs.solvers.halpern.restart import Variables
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import dot, ratio

_PASSES = 4
# The power method errs towards long steps, so only this share is taken, up to this factor.
_TRUSTED, _MOST = 0.85, 2.5


class Headroom:
    """Keeps the prices' fastest mode from round to round, as the start of the next search."""

    def __init__(self, model: Model) -> None:
        self._region = model.region
        self._all_fixed = ranks.everyone((model.utility.lower == model.utility.upper).all())
        self._mode = np.zeros(model.region.n_rows)

    def lengthened(self, columns: Columns, steps: Variables) -> Variables:
        if not self._all_fixed or len(columns.pool):  # anything else that moves uses it all up
            return steps
        paths, roots = columns.paths, np.sqrt(steps.prices)
        widths = paths.flow_sums(steps.rates)
        # New paths bring new modes, so every row gets a part in the start.
        mode = self._mode + np.cos(np.arange(len(roots)) ** 2.0) / math.sqrt(len(roots))
        mode /= math.sqrt(dot(mode, mode)) or 1.0
        for _ in range(_PASSES):
            moves = steps.rates * paths.prices(self._region, roots * mode)
            moves -= steps.rates * paths.per_path(ratio(paths.flow_sums(moves), widths))
            mode = roots * paths.use(self._region, moves)
            if (gain := math.sqrt(dot(mode, mode))) < 1e-6:  # no flow has a choice yet
                return steps
            mode /= gain
        self._mode = mode
        factor = min(max(_TRUSTED / math.sqrt(gain), 1.0), _MOST)
        return Variables(*(factor * step for step in steps))
