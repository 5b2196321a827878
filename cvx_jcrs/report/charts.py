"""The report's convergence and schedule charts, as the numbers of SVG drawings."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.views.timeline import bars

if TYPE_CHECKING:
    from cvx_jcrs.scheduling.schedule import Schedule

_MOST_CHECKS, _MOST_LINKS, _MOST_VECTORS, _MOST_BARS = 400, 150, 30, 15_000
_SERIES = {"gap": "certified gap", "primal_residual": "primal residual"}
_SERIES |= {"dual_residual": "dual residual"}
# Below this, a relative figure is rounding error.
_FLOOR = 1e-16


def convergence(result: Result) -> dict[str, Any] | None:
    """The gap and the residuals on a log scale, in percent of the chart; None if there are none."""
    picks = np.unique(np.linspace(0, len(result.history) - 1, _MOST_CHECKS).round().astype(int))
    checks = [result.history[k] for k in picks] if result.history else []
    iterations = np.array([check.iteration for check in checks])
    values = np.array([[getattr(check, field) for check in checks] for field in _SERIES])
    logs = np.log10(np.maximum(values, _FLOOR))
    known = np.isfinite(logs)
    if not known.any():
        return None
    # An exact zero sits on the lower edge, and does not stretch the scale.
    scale = logs[known & (values > _FLOOR)]
    low = math.floor(scale.min()) if scale.size else round(math.log10(_FLOOR))
    high = max(math.ceil(scale.max(initial=low)), low + 1)
    last = max(int(iterations[-1]), 1)
    x, y = 100 * iterations / last, 100 * (high - np.maximum(logs, low)) / (high - low)
    power = 10 ** max(math.floor(math.log10(last / 5)), 0)
    step = next(power * m for m in (1, 2, 5, 10) if last <= 5 * power * m)
    decades = range(high, low - 1, -math.ceil((high - low) / 8))
    return {
        "series": [
            (field, name, np.column_stack([x, row])[mask].round(2).tolist())
            for (field, name), row, mask in zip(_SERIES.items(), y, known, strict=True)
            if mask.any()
        ],
        "x_ticks": [(f"{tick:,}", 100 * tick / last) for tick in range(0, last + 1, step)],
        "y_ticks": [(f"1e{d}" if d else "1", 100 * (high - d) / (high - low)) for d in decades],
        "shown": len(checks),
    }


def time_chart(schedule: Schedule) -> dict[str, Any]:
    """One row of bars for each of the busiest links, and the longest rate vectors."""
    loaded = np.flatnonzero(schedule.load > 0)
    rows, room = {}, _MOST_BARS
    for link in loaded[np.argsort(-schedule.load[loaded], kind="stable")][:_MOST_LINKS]:
        runs = bars(schedule, link)
        rates = schedule.rates[:, link]
        shape = "".join(f"M{a:.4f},1V{1 - height:.3g}H{b:.4f}V1z" for a, b, height in runs)
        rows[link] = shape, schedule.shares @ (rates > 0), rates.max()
        if (room := room - len(runs)) < 0:
            break
    vectors = zip(schedule.shares[:_MOST_VECTORS], schedule.rates, strict=False)
    return {
        "rows": sorted(rows.items()),
        "loaded": len(loaded),
        "vectors": [(share, loaded[rates[loaded] > 0].tolist()) for share, rates in vectors],
    }
