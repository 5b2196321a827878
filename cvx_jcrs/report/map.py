"""The network's picture as the numbers of an SVG drawing.

Positions are percentages and sizes are pixels, so the drawing stretches to any screen or zoom
while its text and lines keep their size.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.views.findings import Findings
from cvx_jcrs.views.labels import place_labels
from cvx_jcrs.views.scene import BADGE, BLAME, COLOURS, Scene

MOST_DRAWN = 4000
# The drawing's widths, in pixels, at which more names and arrows come into view.
_LEVELS = (320, 600, 950, 1900, 3800, 7600)


def network_map(found: Findings, ranked: Ints) -> dict[str, Any]:
    """What ``map.html`` draws. ``ranked`` lists the links from the most important one."""
    scene, net = Scene(found), found.names.topology
    links = ranked[:MOST_DRAWN][::-1]
    nodes = np.arange(net.n_nodes)
    if net.n_nodes > MOST_DRAWN:
        nodes = np.union1d(net.tails[links], net.heads[links])

    def percent(points: Floats) -> Any:
        inside = (points - scene.corner) / scene.size * [100, -100] + [0, 100]
        return inside.round(2).tolist()

    curves, points = percent(scene.curves), percent(scene.points)
    middles, angles = scene.along(0.5)
    arrows, widths = percent(middles), scene.widths(scene.amounts)
    levels, sizes = np.searchsorted(_LEVELS, scene.room_for_arrows), scene.arrow_sizes
    colours = _colours(scene.shades / scene.top_shade if scene.top_shade else np.zeros(net.n_links))
    # On a phone the edges push names aside, which a wider picture need not copy.
    labels = place_labels(scene, _LEVELS[:1])
    labels += [label._replace(level=label.level + 1) for label in place_labels(scene, _LEVELS[1:])]
    return {
        "scene": scene,
        "aspect": round(scene.size[0] / scene.size[1], 4),
        "levels": _LEVELS,
        "colours": COLOURS,
        "left_out": net.n_links - len(links),
        "links": [
            {
                "index": link,
                "curve": "M{},{}C{},{} {},{} {},{}".format(*np.ravel(curves[link])),
                "width": round(widths[link], 2),
                "colour": BLAME if scene.blamed_links[link] else colours[link],
                "idle": scene.amounts[link] <= 0,
                "arrow": arrows[link],
                "size": round(sizes[link], 1),
                "angle": round(-angles[link]),
                "level": levels[link],
            }
            for link in links
        ],
        "outlines": [
            (
                outline,
                " ".join(f"{x},{y}" for x, y in percent(outline.points)),
                percent(outline.badge),
            )
            for outline in scene.outlines
        ],
        "badge": BADGE,
        "nodes": [(node, *points[node]) for node in nodes],
        "labels": [(label, *points[label.node]) for label in labels],
    }


def _colours(shares: Floats) -> list[str]:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in COLOURS])
    channels = [np.interp(shares, np.linspace(0, 1, len(stops)), stop) for stop in stops.T]
    return ["#" + bytes(rgb).hex() for rgb in np.rint(channels).astype(int).T.tolist()]
