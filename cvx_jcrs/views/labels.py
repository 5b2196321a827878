"""Which nodes get their name written beside them, and on which side."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.views.scene import BADGE, Scene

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
    waiting = np.lexsort((-traffic, ~scene.named_nodes, ~scene.blamed_nodes))[:_MOST].tolist()
    texts = {node: scene.names.node(node) for node in waiting}
    offsets = _HEADINGS * (scene.radius + 3)
    preferences = _clearest_sides(scene)
    labels: list[Label] = []
    anchors = np.vstack([scene.points, *(outline.badge for outline in scene.outlines)])
    anchors = (anchors - scene.corner) / scene.size[0]
    # A box round each node and badge, then one round each label: its node, shift and half extents.
    owners = np.arange(len(anchors))
    shifts, halves = np.zeros_like(anchors), np.full_like(anchors, scene.radius)
    halves[net.n_nodes :] = BADGE
    for level, width in enumerate(widths):
        frame = width * scene.size / scene.size[0]
        most = max(frame.prod() / _ROOM_PER_LABEL, _ALWAYS if net.n_nodes <= _ALWAYS else 0)
        taken = anchors[owners] * width + shifts
        for node in list(waiting):
            if len(labels) >= most:
                break
            spot, sides = anchors[node] * width, preferences[node]
            half = np.array([_text_width(texts[node]), FONT_SIZE + 1]) / 2
            centres = (
                spot
                + offsets[sides] * (wider := 1.35 if scene.gateways[node] else 1.0)
                + _SIDES[sides] * half
            )
            reach = np.abs(centres - spot).max(axis=0) + half
            near = np.flatnonzero(np.abs(taken[:, 1] - spot[1]) < reach[1] + halves[:, 1])
            near = near[(np.abs(taken[near, 0] - spot[0]) < reach[0] + halves[near, 0])]
            apart = np.abs(centres[:, None] - taken[near]) >= half + halves[near]
            fits = (apart.any(axis=2) | (near == node)).all(axis=1)
            fits &= ((centres >= half) & (centres <= frame - half)).all(axis=1)
            if fits.any():
                side, centre = sides[fits][0], centres[fits][0]
                (x, y), (dx, dy) = _SIDES[side].tolist(), (wider * offsets[side]).tolist()
                labels.append(Label(node, texts[node], level, (x, y), (dx, dy)))
                owners, taken = np.append(owners, node), np.vstack([taken, centre])
                shifts, halves = np.vstack([shifts, centre - spot]), np.vstack([halves, half])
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
