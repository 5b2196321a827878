"""From the command's options to an interference model."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

import cvx_jcrs as jcrs
from cvx_jcrs.formats import FileNetwork
from cvx_jcrs.formats.text.errors import count, some
from cvx_jcrs.modeling.positions import among_neighbours, neighbours
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.units import readable_number
from cvx_jcrs.views.names import plain
from jcrs_command.options import Modeling
from jcrs_command.own_oracle import load_oracle
from jcrs_oracles import Oracle

Note = Callable[[str], None]
# Islands with no position go this many times the mesh's size away, where nobody hears them.
_FAR = 1e4


def interference(net: FileNetwork, options: Modeling, note: Note) -> Oracle | None:
    """The oracle that the options ask for, or None if all links are wired."""
    if options.all_radios:
        net.wired[:] = False
    _note_media(net, options, note)
    if options.oracle is not None:
        return load_oracle(options.oracle, net)
    if options.hops is not None:
        return jcrs.KHop(net, options.hops, wired=net.wired)
    if options.protocol is not None:
        spots = _positions(net, options, note)
        return jcrs.Conflicts.from_positions(net, spots, options.protocol, wired=net.wired)
    if options.sinr is None:
        return None
    spots = _positions(net, options, note)
    if options.noise is None:
        note("without --noise, only other senders disturb a link, so each works when it is alone.")
    return jcrs.SINR.from_positions(
        net,
        spots,
        threshold=10 ** (options.sinr / 10),
        noise=0.0 if options.noise is None else 10 ** (options.noise / 10),
        path_loss=options.exponent,
        wired=net.wired,
    )


def name_nodes(net: FileNetwork, nodes: list[Hashable]) -> str:
    return some([plain(net.graph.nodes[node].get("label", node)) for node in nodes], 10)


def _note_media(net: FileNetwork, options: Modeling, note: Note) -> None:
    wires, links = int(net.wired.sum()), count(len(net.links), "link")
    marks = [mark for *_, mark in net.graph.edges(data="wired") if mark is not None]
    if options.radios is None:
        if options.gateways is not None or not all(marks):
            note(
                "all links were taken as wired. For radios that interfere, give --hops, "
                "--protocol, --sinr or --oracle."
            )
    elif options.oracle is not None:
        if wires:
            note(f"of {links}, {wires:,} are marked as cable or VPN; that is up to the oracle.")
    elif wires:
        note(
            f"of {links}, {wires:,} marked as cable or VPN {'is' if wires == 1 else 'are'} wired, "
            f"and the other {len(net.links) - wires:,} are radios; --all-radios ignores the marks."
        )
    elif marks or options.gateways is not None:
        note(f"all {links} are radios, and none is wired.")


def _positions(net: FileNetwork, options: Modeling, note: Note) -> dict[Hashable, Floats]:
    """A position for every node that has a radio."""
    links = [link for link, wired in zip(net.links, net.wired, strict=True) if not wired]
    if not (nodes := list(dict.fromkeys(node for link in links for node in link))):
        return {}
    unit = _settle_coordinates(net, options)
    known, flag = net.positions, f"--{options.radios}"
    missing = [node for node in nodes if node not in known]
    if 2 * len(missing) > len(nodes):
        raise ValueError(
            f"{flag} needs the nodes' positions, but {len(missing):,} of the {len(nodes):,} with a "
            f"radio have none: {name_nodes(net, missing)}. Give them longitude and latitude, or x "
            "and y, in the network file or with --nodes; or use --hops, which needs none"
        )
    given = np.array([node in known for node in nodes])
    first = known[nodes[given.argmax()]]
    points = np.array([known.get(node, first) for node in nodes])
    if not (size := np.ptp(points, axis=0).max()):
        raise ValueError(f"{flag} needs the nodes' positions, but all are on one spot; use --hops")
    index = {node: n for n, node in enumerate(nodes)}
    tails, heads = np.array([[index[node] for node in link] for link in links]).T
    lengths = np.linalg.norm(points[tails] - points[heads], axis=1)[given[tails] & given[heads]]
    if lengths.size:
        median, most = (readable_number(float(f"{x:.3g}")) for x in np.quantile(lengths, [0.5, 1]))
        unit += f". Radio links are {median} long in the median, and {most} at most"
    note(f"{unit}.")
    if missing:
        islands, adrift = among_neighbours(points, given, neighbours(len(nodes), tails, heads))
        points[adrift, 0] += (1 + islands[adrift]) * _FAR * max(size, options.protocol or 0.0)
        apart = (
            f" Of these, {adrift.sum():,} are in islands with no position at all, each of which "
            "was put on one spot, out of earshot of the rest."
        )
        note(
            f"put {count(len(missing), 'node')} without a position among the nodes that they have "
            f"radio links to: {name_nodes(net, missing)}.{apart * bool(adrift.any())}"
        )
    return dict(zip(nodes, points, strict=True))


def _settle_coordinates(net: FileNetwork, options: Modeling) -> str:
    """Decide whether positions are in degrees, and say what distances are then in."""
    about, guessed = net.graph.graph, False
    if options.coordinates is not None:
        about["geographic"] = options.coordinates == "degrees"
    elif not about.get("geographic") and len(points := np.array([*net.positions.values()])):
        # A town in degrees is a speck far from the origin, which a plan in metres never is.
        size, in_range = np.ptp(points, axis=0).max(), (abs(points) <= [180, 90]).all()
        about["geographic"] = guessed = bool(in_range and size < min(1, abs(points).max() / 20))
    if guessed:
        return (
            "x and y look like longitude and latitude, so distances are in metres; if they are "
            "not, set --coordinates plane"
        )
    if about.get("geographic"):
        return "the positions are longitudes and latitudes, so distances are in metres"
    return "distances are in the unit of x and y; if those are degrees, set --coordinates degrees"
