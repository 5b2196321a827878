"""A schedule as a time chart."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import PercentFormatter

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.plots.axes import LITERAL, axes
from cvx_jcrs.scheduling.schedule import Schedule
from cvx_jcrs.support.units import readable_rate
from cvx_jcrs.views.names import Names, require_links
from cvx_jcrs.views.timeline import bars

if TYPE_CHECKING:
    from cvx_jcrs.modeling.network import Network

# In inches: a row of a new figure, the least that a row's label needs, and the tallest figure.
_ROW, _LABEL, _TALLEST = 0.19, 0.125, 30.0
_BAR = 0.8


def schedule(source: Result | Schedule, net: Network | None = None, ax: Axes | None = None) -> Axes:
    """Draw when each link with a load may send, and return the axes.

    The rate vectors run from left to right, each for its share of the time. A bar's height is the
    link's rate as a part of its top rate, which stands on the right.

    Parameters
    ----------
    source : Result or Schedule
        The result of a wireless solve, its ``schedule``, or what `decompose` returns.
    net : Network, optional
        The network that was solved, for its unit and the nodes' ``label``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, a new figure that is tall enough for its rows.
    """
    plan = _schedule_of(source)
    names = None
    if isinstance(source, Result):
        names = Names(source.model.topology, net)
    elif net is not None:
        require_links(net, len(plan.load))
        names = Names(net._topology, net)
    links = np.flatnonzero(plan.load > 0)
    ax = axes(ax, 9.0, min(1.2 + _ROW * max(len(links), 4), _TALLEST))
    boxes = [
        [(start, base), (end, base), (end, base - _BAR * height), (start, base - _BAR * height)]
        for base, link in zip(np.arange(len(links)) + _BAR / 2, links.tolist(), strict=True)
        for start, end, height in bars(plan, link)
    ]
    ax.add_collection(PolyCollection(boxes, facecolors="#1f6499", linewidths=0, gid="bars"))
    ax.set(xlim=(0, 1), ylim=(max(len(links), 1) - 0.5, -0.5))
    fading = f" (rates are averages over {len(plan.states)} fading states)" if plan.states else ""
    stretched = isinstance(source, Result) and any(
        c.stretched for c in source.model.region.channels
    )
    ax.set_xlabel(f"share of {'the airtime' if stretched else 'time'}{fading}")
    ax.xaxis.set_major_formatter(PercentFormatter(1.0))
    ax.set_xticks(np.cumsum(plan.shares)[:-1][plan.shares[:-1] >= 0.005], minor=True)
    ax.set_yticks(np.arange(len(links) + 1) - 0.5, minor=True)
    ax.tick_params(which="minor", length=0)
    ax.grid(which="minor", color="#dde3e8", linewidth=0.5)
    ax.set_axisbelow(True)

    inches = ax.bbox.height / ax.figure.dpi
    rows = np.arange(0, len(links), max(math.ceil(_LABEL * len(links) / inches), 1))
    if names and isinstance(source, Result):
        senders = names.senders(source.model.region)
        labels = [senders[column][0] for column in links[rows]]
    else:
        labels = [names.link(link) if names else f"link {link}" for link in links[rows]]
    ax.set_yticks(rows, labels, fontsize=8, **LITERAL)
    title, unit = (names.title, names.unit) if names else (None, None)
    right = ax.secondary_yaxis("right")
    tops = [readable_rate(top, unit) for top in plan.rates[:, links[rows]].max(axis=0)]
    right.set_yticks(rows, tops, fontsize=8, **LITERAL)
    right.set_ylabel("top rate")
    ax.set_title(title or "", **LITERAL)
    return ax


def _schedule_of(source: object) -> Schedule:
    if isinstance(source, Schedule):
        return source
    if not isinstance(source, Result):
        raise TypeError(f"Expected a Result or a Schedule, not {type(source).__name__}.")
    if not source.model.region.wireless:
        raise ValueError("A wired network has no schedule: all of its links are always on.")
    if source.schedule is None:
        raise ValueError(f"There is no schedule, as there is no feasible point. {source.message}")
    return source.schedule
