"""A schedule as bars on a time axis, for matplotlib and the report to draw alike."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cvx_jcrs.support.arrays import Floats

if TYPE_CHECKING:
    from cvx_jcrs.scheduling.schedule import Schedule


def bars(schedule: Schedule, link: int) -> Floats:
    """Rows of (start, end, height): when the link is on, and at what part of its top rate."""
    rates = schedule.rates[:, link]
    times = np.concatenate([[0.0], np.cumsum(schedule.shares)])
    starts = np.flatnonzero(np.diff(rates, prepend=-1.0))
    ends = np.append(starts[1:], len(rates))
    runs = np.column_stack([times[starts], times[ends], rates[starts] / (rates.max() or 1.0)])
    return runs[rates[starts] > 0]
