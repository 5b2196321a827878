"""The picture of a network as geometry, for matplotlib and the report to draw alike."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from cvx_jcrs.certificate.result import OPTIMAL, USER_LIMIT
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.units import percent
from cvx_jcrs.views.findings import Findings
from cvx_jcrs.views.layout import positions

# From zero to the highest shade. Each is darker than the last, so the order survives in grey.
COLOURS = ("#9fb6c9", "#e0a030", "#d9622b", "#ab2346", "#4f1259")
BLAME, INK = "#c1121f", "#1f2933"
# Widths are in pixels, on a picture about this wide.
_PICTURE, _THINNEST, _SHORTEST_WITH_ARROW = 800.0, 0.8, 30.0
_MOST_SHEATHED, FAINT = 24, 0.2
# The radius of a group's number, in pixels.
BADGE = 9.0
# One for each full group that is drawn. They are cool, as the links' colours are warm.
GROUP_COLOURS = ("#0b63c5", "#0a8a5f", "#7b52d1", "#0794a8", "#64748b")


class Outline(NamedTuple):
    """A closed line of (n, 2) ``points`` round a full group, with a ``badge`` for its number."""

    number: int
    name: str
    colour: str
    points: Floats
    badge: Floats


class Scene:
    """Nodes and links in the plane.

    Attributes
    ----------
    points, given : (N, 2) the nodes, and (N,) whether each has coordinates of its own.
    curves : (L, 4, 2) a cubic Bézier curve for each link, which keeps to the right of its way.
    corner, size : (2,) the lower left corner and the extent of a frame round everything.
    measure, amounts : what the widths show, "load" or else "capacity", and its (L,) values.
    widest, radius : the width of the greatest amount and the radius of a node, in pixels.
    shading, shades : what the colours show, the price or else the utilization, and its (L,) values.
    top_shade : the value of the last colour, or 0 if the colours would say nothing.
    blamed_links, blamed_nodes : masks of the cut, and of the ends of flows that do not fit.
    gateways : a mask of the nodes that the network marks as such.
    named_nodes : a mask of those, and of the nodes after which the outlined groups are named.
    cables : a mask of the wired links, if others are radios.
    sheathed, faint : masks of how they are drawn. Many, as a town's tunnels are, would hide all.
    outlines : those of the dearest groups whose airtime is full.
    """

    def __init__(self, found: Findings) -> None:
        result, names, net = found.result, found.names, found.names.topology
        self.names, drawn = names, slice(net.n_links)
        capacities = found.capacities[drawn]
        self.points, self.given = positions(names, found.radios[drawn])
        self.measure = "capacity" if result.loads is None else "load"
        loads = result.loads
        # A link with no limit is as wide as the widest that has one.
        widest = capacities[capacities < np.inf].max(initial=0.0) or 1.0
        self.amounts = np.minimum(capacities, widest) if loads is None else loads[drawn]
        self._unlimited = result.loads is None and bool((capacities == np.inf).any())
        self.widest = float(np.clip(60 / np.sqrt(net.n_links), 2.6, 5.5))
        self.radius = float(np.clip(18 / net.n_nodes**0.37, 0.8, 5.5))
        self.curves = self._curves()
        self.cables = ~found.radios[drawn] & found.radios.any()
        self.faint = self.cables & (self.cables.sum() > _MOST_SHEATHED)
        self.sheathed = self.cables & ~self.faint
        self.outlines = self._outlines(found)
        self.corner, self.size = self._frame()
        # Where only costs count, a price is mostly just the link's cost, which the user knows.
        priced = found.costed and not found.rewarded and found.level is None
        self._by_use = found.utilization or (priced and bool(found.used.any()))
        self.shading = "utilization" if self._by_use else names.price
        self.shades = (found.used if self._by_use else result.link_prices)[drawn]
        # Nothing pins down the price of a radio link that is never on.
        self.shades = np.where(found.radios[drawn] & (self.amounts <= 0), 0.0, self.shades)
        # A link with no capacity may have any price, however high.
        self.top_shade = float(self.shades[capacities > 0].max(initial=0.0))
        if result.status not in (OPTIMAL, USER_LIMIT) or found.satisfied:
            self.top_shade = 0.0
        self.blamed_links = np.isin(np.arange(net.n_links), result.blamed_links)
        self.blamed_nodes = found.blamed_nodes
        self.gateways = np.isin(np.arange(net.n_nodes), names.gateways)
        self.named_nodes = self.gateways.copy()
        self.named_nodes[
            [node for group in found.groups[: len(GROUP_COLOURS)] for node in group.heart]
        ] = True

    def shade(self, value: float) -> str:
        return percent(value) if self._by_use else f"{value:.3g}"

    def widths(self, amounts: Floats) -> Floats:
        """Widths go with the square root, so that a link a hundred times smaller still shows."""
        shares = np.sqrt(np.maximum(amounts, 0.0) / (self.amounts.max() or 1.0))
        return _THINNEST + (self.widest - _THINNEST) * shares

    @property
    def arrow_sizes(self) -> Floats:
        """(L,): half the width of each link's arrowhead, in pixels."""
        return 0.75 * self.widths(self.amounts) + 2.2

    @property
    def room_for_arrows(self) -> Floats:
        """(L,): the picture's width in pixels from which each link is long enough for one."""
        lengths = np.hypot(*np.diff(self.curves, axis=1).T).sum(axis=0)
        return _SHORTEST_WITH_ARROW * self.size[0] / lengths

    def key(self) -> list[tuple[str, float]]:
        """A few amounts with their widths, for a legend."""
        top = self.amounts.max()
        if top <= 0:
            return []
        third, tenth = (float(f"{top / by:.1g}") for by in (3, 20))
        amounts = np.array([top, third, tenth])
        texts = [self.names.rate(amount) for amount in amounts]
        texts[0] += " or no limit" * self._unlimited
        return list(zip(texts, self.widths(amounts).tolist(), strict=True))

    def along(self, t: float) -> tuple[Floats, Floats]:
        """The (L, 2) points at parameter ``t`` of the curves, and their directions in degrees."""
        s = 1 - t
        points = np.array([s**3, 3 * s * s * t, 3 * s * t * t, t**3]) @ self.curves
        tangents = np.array([s * s, 2 * s * t, t * t]) @ np.diff(self.curves, axis=1)
        return points, np.degrees(np.arctan2(tangents[:, 1], tangents[:, 0]))

    def _curves(self) -> Floats:
        net = self.names.topology
        seen: Counter[tuple[int, int]] = Counter()
        lanes = np.zeros((net.n_links, 1))
        for link, ends in enumerate(zip(net.tails.tolist(), net.heads.tolist(), strict=True)):
            lanes[link] = seen[ends]
            seen[ends] += 1
        extent = np.ptp(self.points, axis=0).max() or 1.0
        start, end = self.points[net.tails], self.points[net.heads]
        way = end - start
        length = np.hypot(*way.T)[:, None]
        # Lanes are a line's width apart, unless that would blow a short link up into a circle.
        spacing = 2.6 * self.widest / _PICTURE * extent
        bend = np.clip(spacing / np.where(length > 0, length, 1.0), 0.03, 0.25) * (lanes + 0.5)
        aside = 4 / 3 * bend * way[:, ::-1] * [1, -1]
        first, second = start + way / 4 + aside, end - way / 4 + aside
        loops = net.tails == net.heads
        reach = spacing * (3 + 2 * lanes[loops])
        first[loops] += reach * [0.8, 1.0]
        second[loops] += reach * [-0.8, 1.0]
        return np.stack([start, first, second, end], axis=1)

    def _outlines(self, found: Findings) -> list[Outline]:
        net, outlines = self.names.topology, list[Outline]()
        pixel = (np.ptp(self.points, axis=0).max() or 1.0) / _PICTURE
        turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        circle = pixel * np.column_stack([np.cos(turns), np.sin(turns)])
        for k, (group, colour) in enumerate(zip(found.groups, GROUP_COLOURS, strict=False)):
            inside = self.points[np.union1d(net.tails[group.links], net.heads[group.links])]
            # Each keeps its own distance, so that groups with nodes in common can be told apart.
            around = (inside[:, None] + (self.radius + 8 + 4 * k) * circle).reshape(-1, 2)
            ring = around[ConvexHull((around - inside[0]) / pixel).vertices]
            # The number goes near the heart, but clear of nodes and of other numbers.
            spots = np.linspace(ring, np.roll(ring, 1, axis=0), 8).reshape(-1, 2)
            taken = np.vstack([self.points, *(outline.badge for outline in outlines)])
            room = np.minimum(cdist(spots, taken).min(axis=1), 36 * pixel)
            away = np.hypot(*(spots - self.points[group.heart[0]]).T)
            badge = spots[np.argmax(room - 0.05 * away)]
            outlines.append(Outline(k + 1, group.name, colour, ring, badge))
        return outlines

    def _frame(self) -> tuple[Floats, Floats]:
        drawn = np.vstack([self.points, self.along(0.5)[0], *(o.points for o in self.outlines)])
        low, high = drawn.min(axis=0), drawn.max(axis=0)
        # The margins hold names, which are wider than they are tall.
        width, height = high - low + (high - low).max() * np.array([0.24, 0.1])
        size = np.array([max(width, height / 0.85), max(height, 0.3 * width)])
        return (low + high - size) / 2, size
