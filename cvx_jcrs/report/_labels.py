"""Which nodes get their name written beside them, and on which side."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvx_jcrs.core.arrays import Floats
from cvx_jcrs.report._scene import Scene

FONT_SIZE = 12.0
_MOST = 1000
# Crowded pictures get one label to this many square pixels, so that the links stay in view.
_ROOM_PER_LABEL, _ALWAYS = 12_000, 40
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_HEADINGS = _SIDES / np.hypot(*_SIDES.T)[:, None]


class Label(NamedTuple):
    """A name that fits from the picture's width number ``level`` on.

    ``side`` is the sign of x and y from the node to the text, and ``offset`` the way in pixels
    to the text's nearest edge.
    """

    node: int
    text: str
    level: int
    side: tuple[int, int]
    offset: tuple[float, float]


def place_labels(scene: Scene, widths: Sequence[float]) -> list[Label]:
    """Labels that cover no node and no other label, for pictures of rising ``widths`` in pixels."""
    net = scene.names.topology
    traffic = np.bincount(net.tails, scene.amounts, net.n_nodes)
    waiting = np.lexsort((-traffic, ~scene.blamed_nodes))[:_MOST].tolist()
    texts = {node: scene.names.node(node) for node in waiting}
    offsets = _HEADINGS * (scene.radius + 3)
    preferences = _clearest_sides(scene)
    labels: list[Label] = []
    # Boxes are rows of (anchor x, y in frame widths; centre x, y and half extents in pixels).
    anchors = (scene.points - scene.corner) / scene.size[0]
    boxes = np.column_stack(
        [anchors, np.tile([0, 0, scene.radius, scene.radius], (net.n_nodes, 1))]
    )
    for level, width in enumerate(widths):
        frame = width * scene.size / scene.size[0]
        most = max(frame.prod() / _ROOM_PER_LABEL, _ALWAYS if net.n_nodes <= _ALWAYS else 0)
        for node in list(waiting):
            if len(labels) >= most:
                break
            half = np.array([_text_width(texts[node]), FONT_SIZE + 1]) / 2
            shifts = offsets + _SIDES * half
            centres = anchors[node] * width + shifts
            others = np.delete(boxes, node, axis=0)
            apart = np.abs(centres[:, None] - others[:, :2] * width - others[:, 2:4])
            fits = (apart >= half + others[:, 4:]).any(axis=2).all(axis=1)
            fits &= ((centres >= half) & (centres <= frame - half)).all(axis=1)
            if len(sides := preferences[node][fits[preferences[node]]]):
                (x, y), (dx, dy) = _SIDES[sides[0]].tolist(), offsets[sides[0]].tolist()
                labels.append(Label(node, texts[node], level, (x, y), (dx, dy)))
                boxes = np.vstack([boxes, [*anchors[node], *shifts[sides[0]], *half]])
                waiting.remove(node)
    return labels


def _text_width(text: str) -> float:
    """A generous guess, as the reader's font is unknown."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return FONT_SIZE * (0.58 * len(text) + 0.45 * wide + 0.12 * sum(map(str.isupper, text)) + 0.3)


def _clearest_sides(scene: Scene) -> np.ndarray:
    """(N, 8): each node's sides, from the one that is furthest from all its links."""
    net = scene.names.topology
    crowding: Floats = np.full((net.n_nodes, len(_SIDES)), -1.0)
    for nodes, end, inner in ((net.tails, 0, 1), (net.heads, 3, 2)):
        way = scene.curves[:, inner] - scene.curves[:, end]
        way /= np.hypot(*way.T)[:, None]
        # A name above or below its node also reaches out to both sides.
        beside = np.where(_SIDES[:, 0] == 0, 0.35 * np.abs(way[:, :1]), 0.0)
        np.maximum.at(crowding, nodes, way @ _HEADINGS.T + beside)
    return np.argsort(crowding.round(6), axis=1, kind="stable")
