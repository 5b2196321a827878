"""Whether a run that a limit stopped would gain from more time."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.certificate.result import Progress

# A gap still falls if the last third of the iterations took it to this share, and so many checks
# are too few to say.
_FALLING, _FEW = 0.9, 10


def outlook(history: Sequence[Progress], certifier: Certifier) -> str:
    """A sentence on the gap's pace, which depends on counts and not on the clock."""
    now = history[-1] if history else None
    earlier = [row.gap for row in history if now and 3 * row.iteration <= 2 * now.iteration]
    if now is None or len(earlier) < _FEW or not earlier[-1] < math.inf:
        return "More time is likely to help: the run had hardly begun."
    if now.gap < _FALLING * earlier[-1]:
        return (
            f"More time is likely to help: a third of the run ago, the gap was {earlier[-1]:.2g}."
        )
    if certifier.preparing:
        return "More time is likely to help: the search for better schedules had hardly begun."
    stalled = "More time is unlikely to help much: the gap hardly fell in the last third of the run"
    if certifier.work.beyond_limit:
        return f"{stalled}, and a closer bound takes more than the oracle's work_limit."
    if certifier.work.unfinished:
        return f"{stalled}, and a closer bound takes a far longer search of the schedules."
    return f"{stalled}."
