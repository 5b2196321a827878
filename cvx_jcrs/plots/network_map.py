"""The network, with its links' loads, and their prices or utilizations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import Affine2D

from cvx_jcrs.certificate.result import OPTIMAL, Result
from cvx_jcrs.plots.axes import LITERAL, axes
from cvx_jcrs.views.findings import Findings, require_result
from cvx_jcrs.views.labels import FONT_SIZE, place_labels
from cvx_jcrs.views.names import Names, plain
from cvx_jcrs.views.scene import BADGE, BLAME, COLOURS, FAINT, INK, Scene

if TYPE_CHECKING:
    from cvx_jcrs.modeling.network import Network

_POINTS_PER_PIXEL = 0.75
_SHADES = LinearSegmentedColormap.from_list("shades", COLOURS)
_DASHED = (0, (3, 3))


def network(result: Result, net: Network | None = None, ax: Axes | None = None) -> Axes:
    """Draw each link with its load as width and its price as colour, and return the axes.

    For the least utilization, delay or cost, the colour is the link's utilization. Each direction
    is a line of its own, which keeps to the right. With no feasible point the widths are
    capacities, and what makes a problem infeasible or unbounded is red. On radios, the dearest
    groups of links whose airtime is full are outlined and numbered.

    Parameters
    ----------
    result : Result
        What ``jcrs.result(problem)`` returns.
    net : Network, optional
        The network that was solved, for its name, unit, and the nodes' ``label`` and ``pos``.
        Without coordinates, nodes are placed by their distances in hops.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, a new figure.
    """
    require_result(result)
    if not result.model.topology.graph:
        raise ValueError(
            "There is no graph to draw: a routing matrix does not say where its links are. State "
            "the routes as Network(graph, flows, paths=...), or read the result's report."
        )
    scene = Scene(Findings(result, Names(result.model.topology, net)))
    # What a new figure has left for the picture, in inches, beside its colour bar.
    inches, fresh = 7.9 if scene.top_shade else 8.9, ax is None
    ax = axes(ax, 9.0, 1.3 + 1.0 * bool(scene.outlines) + inches * scene.size[1] / scene.size[0])
    (left, bottom), (right, top) = scene.corner, scene.corner + scene.size
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
    if not fresh:
        inches = ax.get_position().transformed(ax.figure.transSubfigure).width / ax.figure.dpi
    pixels = inches * 72 / _POINTS_PER_PIXEL
    # Lines thin out on small axes, where the lanes are closer together.
    thickness = _POINTS_PER_PIXEL * float(np.clip(pixels / 600, 0.6, 1.0))
    _draw_groups(ax, scene, thickness)
    links = _draw_links(ax, scene, thickness)
    _draw_arrows(ax, scene, links, pixels, thickness)
    _draw_nodes(ax, scene, pixels, thickness)
    _draw_legends(ax, scene, links, thickness)
    title = [scene.names.title, None if result.status == OPTIMAL else result.status]
    ax.set_title(": ".join(filter(None, title)), **LITERAL)
    return ax


def _draw_groups(ax: Axes, scene: Scene, thickness: float) -> None:
    for number, _, colour, points, (x, y) in scene.outlines:
        area = Polygon(points, facecolor=to_rgba(colour, 0.07), edgecolor=colour, zorder=0.5)
        area.set(linewidth=1.4 * thickness, gid=f"group{number}")
        ax.add_patch(area)
        ax.plot(x, y, "o", color=colour, markersize=2 * BADGE * _POINTS_PER_PIXEL, zorder=3.5)
        text = ax.text(x, y, str(number), color="white", fontsize=9, fontweight="bold", zorder=3.6)
        text.set(horizontalalignment="center", verticalalignment="center_baseline")


def _draw_links(ax: Axes, scene: Scene, thickness: float) -> LineCollection:
    """One line for each link, in the links' order."""
    lines = np.stack([scene.along(t)[0] for t in np.linspace(0, 1, 17)], axis=1)
    links = LineCollection(
        list(lines),
        linewidths=(thickness * scene.widths(scene.amounts)).tolist(),
        gid="links",
    )
    if (scene.amounts <= 0).any():
        links.set_linestyle(["solid" if amount > 0 else _DASHED for amount in scene.amounts])
    if scene.top_shade:
        links.set(array=scene.shades, cmap=_SHADES, norm=Normalize(0, scene.top_shade))
    else:
        links.set_color(np.where(scene.blamed_links, BLAME, COLOURS[0]).tolist())
    if scene.faint.any():
        links.set(alpha=np.where(scene.faint, FAINT, 1.0))
    ax.add_collection(links, autolim=False)
    links.update_scalarmappable()
    if scene.sheathed.any():
        widths = thickness * (scene.widths(scene.amounts)[scene.sheathed] + 2)
        for colour, extra in ((INK, 0.0), ("white", -1.5 * thickness)):
            sheath = LineCollection(
                list(lines[scene.sheathed]), linewidths=widths + extra, colors=colour, zorder=1.5
            )
            ax.add_collection(sheath, autolim=False)
    return links


def _draw_arrows(
    ax: Axes, scene: Scene, links: LineCollection, pixels: float, thickness: float
) -> None:
    middles, angles = scene.along(0.5)
    sizes = thickness * scene.arrow_sizes
    shown = np.flatnonzero((pixels >= scene.room_for_arrows) & ~scene.faint)
    head = np.array([(1.3, 0.0), (-1.0, 1.0), (-1.0, -1.0)])
    arrows = PolyCollection(
        [Affine2D().rotate_deg(angles[k]).scale(sizes[k] / 72).transform(head) for k in shown],
        offsets=middles[shown],
        offset_transform=ax.transData,
        transform=ax.figure.dpi_scale_trans,
        facecolors=np.asarray(links.get_edgecolor())[shown],
        linewidths=0,
        zorder=2.5,
        gid="arrows",
    )
    ax.add_collection(arrows, autolim=False)


def _draw_nodes(ax: Axes, scene: Scene, pixels: float, thickness: float) -> None:
    ink = np.where(scene.blamed_nodes, BLAME, INK)
    hollow = ~scene.given & scene.given.any()
    ax.scatter(
        scene.points[:, 0],
        scene.points[:, 1],
        s=(1.8 * thickness * scene.radius) ** 2,
        facecolors=np.where(hollow, "white", ink),
        edgecolors=ink.tolist(),
        linewidths=0.6,
        zorder=3,
        gid="nodes",
    )
    if (gateways := scene.gateways).any():
        size = (2.6 * thickness * max(scene.radius, 3.0)) ** 2
        faces = np.where(hollow, "white", ink)[gateways]
        ax.scatter(
            scene.points[gateways, 0],
            scene.points[gateways, 1],
            s=size,
            marker="s",
            facecolors=faces,
            edgecolors=ink[gateways].tolist(),
            zorder=3.1,
            gid="gateways",
        )
    for label in place_labels(scene, [pixels]):
        ax.annotate(
            label.text,
            tuple(scene.points[label.node]),
            tuple(_POINTS_PER_PIXEL * np.array(label.offset)),
            textcoords="offset points",
            horizontalalignment=("right", "center", "left")[label.side[0] + 1],
            verticalalignment=("top", "center", "bottom")[label.side[1] + 1],
            fontsize=_POINTS_PER_PIXEL * FONT_SIZE,
            color=INK,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=4,
            **LITERAL,
        )


def _draw_legends(ax: Axes, scene: Scene, links: LineCollection, thickness: float) -> None:
    handles = [Line2D([], [], color=INK, lw=thickness * w, label=text) for text, w in scene.key()]
    if (scene.amounts <= 0).any():
        handles.append(Line2D([], [], color=COLOURS[0], lw=0.8, ls=_DASHED, label="none"))
    if scene.blamed_nodes.any():
        handles.append(Line2D([], [], color=BLAME, marker="o", label="to blame"))
    if scene.gateways.any():
        handles.append(Line2D([], [], color=INK, marker="s", ls="none", label="gateway"))
    if scene.sheathed.any():
        sheath = [withStroke(linewidth=3.5, foreground=INK)]
        handles.append(Line2D([], [], color="white", lw=2, path_effects=sheath, label="wired"))
    if scene.faint.any():
        handles.append(Line2D([], [], color=COLOURS[0], lw=2, alpha=2 * FAINT, label="wired"))
    columns = len(handles) if thickness == _POINTS_PER_PIXEL else 2
    if scene.outlines:
        groups = [
            Line2D([], [], color=colour, lw=1.4, label=f"{number}: airtime full {plain(name, 72)}")
            for number, name, colour, *_ in scene.outlines
        ]
        # One column for the widths, and one for the groups.
        blanks = [Line2D([], [], ls="none", label=" ")] * abs(len(handles) - len(groups))
        handles = (
            handles + blanks + groups if len(groups) > len(handles) else handles + groups + blanks
        )
        columns = 2 if thickness == _POINTS_PER_PIXEL else 1
    legend = ax.legend(
        handles=handles,
        title=scene.measure,
        loc="upper center",
        bbox_to_anchor=(0.5, 0.0),
        ncols=columns,
        frameon=False,
        fontsize=9,
        title_fontsize=9,
        alignment="left" if scene.outlines else "center",
    )
    for text in legend.get_texts():
        text.set(**LITERAL)
    if scene.top_shade:
        ticks = FuncFormatter(lambda value, _: scene.shade(value))
        bar = ax.figure.colorbar(links, cax=ax.inset_axes((1.01, 0.1, 0.02, 0.8)), format=ticks)
        bar.set_label(scene.shading, fontsize=9, **LITERAL)
        bar.ax.tick_params(labelsize=9)
        bar.outline.set_visible(False)
