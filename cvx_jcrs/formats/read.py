"""`read_network`: from a file to a network that is ready to solve."""

from __future__ import annotations

import os
import warnings
from collections.abc import Hashable, Iterable
from typing import Any, Literal

import networkx as nx

from cvx_jcrs.formats.assembly.flows import Flows, all_pairs, listed_flows, named_flows
from cvx_jcrs.formats.assembly.gateways import choose_gateways, gateway_flows, name_the_gateways
from cvx_jcrs.formats.assembly.links import build_graph
from cvx_jcrs.formats.assembly.nodes import Nodes
from cvx_jcrs.formats.assembly.reach import has_paths
from cvx_jcrs.formats.content.document import Document, Node, Options, Row
from cvx_jcrs.formats.content.quantities import UNIT_NAMES, unit_scale
from cvx_jcrs.formats.detect import read_file
from cvx_jcrs.formats.tables.node_table import read_node_table
from cvx_jcrs.formats.text.errors import FormatError, FormatWarning, option
from cvx_jcrs.formats.text.source import Source
from cvx_jcrs.modeling.network import Network
from cvx_jcrs.support.arrays import Bools


class FileNetwork(Network):
    """A `Network` as `read_network` returns it, with what the file says of each flow.

    Attributes
    ----------
    name : str
        The name that the file gives the network, or else the file's own.
    unit : str or None
        The unit of capacities, bounds and so of the solved rates: ``"bit/s"``, ``"kbit/s"``,
        ``"Mbit/s"``, ``"Gbit/s"`` or ``"Tbit/s"``. ``None`` where nothing says.
    notes : list of str
        A sentence on each thing that was assumed or skipped.
    skipped_links : int
        Entries left out as self-loops, as down, or for having zero capacity.
    skipped_demands : int
        Demands left out as zero, or as going from a node to itself.
    unreachable_pairs : int
        Pairs of nodes, or the network file's own demands, left out for having no path.
    """

    def __init__(
        self, graph: nx.Graph, flows: Flows, name: str, notes: list[str], skipped_links: int
    ) -> None:
        super().__init__(graph, flows.pairs)
        self.weights = flows.values.get("weight", self.weights)
        self.floors = flows.values.get("floor", self.floors)
        self.ceilings = flows.values.get("ceiling", self.ceilings)
        self.demands = flows.demands
        # Beside the capacity, a link keeps only the field that holds its cost.
        fields = {field for *_, attributes in graph.edges(data=True) for field in attributes}
        self._cost_attributes = list(fields - {"capacity", "wired"})
        self.name = name
        self.unit = UNIT_NAMES[flows.scale] if flows.scale else None
        self.notes = notes
        self.skipped_links = skipped_links
        self.skipped_demands = flows.skipped
        self.unreachable_pairs = flows.unreachable


def with_paths(net: FileNetwork, live: Bools) -> FileNetwork | None:
    """The network without the flows that have no path on the ``live`` links, if any is left."""
    graph = nx.DiGraph(link for link, works in zip(net.links, live, strict=True) if works)
    graph.add_nodes_from(net.nodes)
    kept = has_paths(graph, net._pairs)
    if not (pairs := net._pairs.where(kept)).n_all:
        return None
    values = {"weight": net.weights, "floor": net.floors, "ceiling": net.ceilings}
    flows = Flows(
        pairs,
        {role: column[kept] for role, column in values.items()},
        unit_scale(net.unit) if net.unit else None,
        net.skipped_demands,
        net.unreachable_pairs + net._pairs.n_all - pairs.n_all,
        None if net.demands is None else net.demands[kept],
    )
    return FileNetwork(net.graph, flows, net.name or "", net.notes, net.skipped_links)


def read_network(
    path: str | os.PathLike[str],
    flows: str | os.PathLike[str] | Iterable[Any] | None = None,
    *,
    duplex: bool = False,
    default_capacity: float | str | None = None,
    capacity_field: str | None = None,
    demand: Literal["ceiling", "weight", "floor"] = "ceiling",
    nominal_rate: float | str | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    matrix: int | None = None,
    nodes: str | os.PathLike[str] | None = None,
    gateways: bool | Iterable[Hashable] | None = None,
    direction: Literal["up", "down", "both"] = "up",
) -> FileNetwork:
    """Read a network and its flows, finding each file's format from its content.

    The formats are GraphML, GML, DOT, node-link JSON, NetJSON, meshviewer.json, SNDlib, REPETITA,
    TNTP, TOTEM, pyNTM, Rocketfuel, Inet, and tables or matrices as text or in an .xlsx workbook.
    Any of them may be compressed with gzip.

    Parameters
    ----------
    path : path
        The network file.
    flows : path or iterable, optional
        A flows file, or ``(source, destination)`` pairs, each with an optional demand (a
        third item, or the value in a dict). Nodes are named by id or by a unique label, and a
        set of them means any one. By default the flows are the network file's own demands, or
        else all pairs with a path.
    duplex : bool
        Make one-way links, such as a table's rows, run both ways.
    default_capacity : float or str, optional
        The capacity of links that have none, such as ``100`` or ``"10 Gbps"``.
    capacity_field : str, optional
        The column or attribute that holds the capacity, where its name does not show that.
    demand : {"ceiling", "weight", "floor"}
        What a demand is to its flow in a fair problem.
    nominal_rate : float or str, optional
        The rate of a mesh link whose ETX or quality is 1; 54 Mbit/s by default.
    unit : str, optional
        The unit of numbers that have none, and of the network returned, such as ``"Mbit/s"``.
    encoding : str, optional
        The encoding of a file that is not UTF-8 and does not mark its own, such as ``"cp1251"``.
    decimal : {".", ","}, optional
        The decimal mark, for a table whose numbers (``1,500``) leave it open.
    matrix : int, optional
        Which of the flows file's traffic matrices to use, counted from 1.
    nodes : path, optional
        A table with a row for each node, which gives it a position, a label or a gateway's mark.
    gateways : True or iterable, optional
        A flow between every other node and any of these nodes, or with ``flows``, what the end
        ``"any gateway"`` means. ``True`` takes the nodes that the file marks as gateways.
    direction : {"up", "down", "both"}
        Whether those flows run to the gateways, from them, or one each way.

    Returns
    -------
    FileNetwork
        ``.problem()`` builds its CVXPY problem.

    Raises
    ------
    FormatError
        If a file cannot be read, is broken or is ambiguous, or a flow in ``flows`` has no path.

    Warns
    -----
    FormatWarning
        For each of the network's ``notes``.
    """
    options = Options.checked(
        duplex,
        default_capacity,
        capacity_field,
        demand,
        nominal_rate,
        unit,
        encoding,
        decimal,
        matrix,
        nodes,
        gateways,
        direction,
    )
    return _assemble(read_file(path, options), flows, options)


def reread(net: Network, flows: str | None, **options: Any) -> FileNetwork:
    """A network that is in memory, read as if it were a file, with `read_network`'s options."""
    name, unit = getattr(net, "name", None), getattr(net, "unit", None)
    document = Document(
        Source(name or "network"),
        [Node(None, node, fields) for node, fields in net.graph.nodes(data=True)],
        [
            Row(None, *ends, {"capacity": rate} | ({"wired": wired} if net.wired.any() else {}))
            for ends, rate, wired in zip(net.links, net.capacities, net.wired, strict=True)
        ],
        name=name,
        unit=unit_scale(unit) if unit else None,
    )
    checked = Options.checked(**options)
    return _assemble(
        document, net.flows if flows is None and not checked.gateways else flows, checked
    )


def _assemble(
    document: Document, flows: str | os.PathLike[str] | Iterable[Any] | None, options: Options
) -> FileNetwork:
    if options.direction != "up" and flows is not None:
        raise FormatError(f"the flows have their own directions; leave out {option('direction')}")
    nodes = Nodes(document)
    if options.nodes is not None:
        nodes.amend(table := read_node_table(options.nodes, options))
        document.source.notes += table.source.notes
    graph, scale, skipped_links = build_graph(document, nodes, options)
    notes = document.source.notes
    gateways = options.gateways and choose_gateways(graph, nodes, options, document.source)
    if gateways and flows is None:
        options.choose_matrix(0, document.source)
        if document.demands or document.own_flows:
            document.source.note("its demands were not used, as the gateways make the flows")
        chosen = gateway_flows(graph, gateways, nodes, scale, options, document.source)
    elif flows is None and (document.demands or document.own_flows):
        own = document.own_flows(list(graph)) if document.own_flows else document
        options.choose_matrix(own.matrices, own.source)
        chosen = named_flows(own, graph, nodes, scale, options, required=False)
    elif flows is None:
        options.choose_matrix(0, document.source)
        chosen = all_pairs(graph, scale, document.source)
    else:
        if isinstance(flows, str | os.PathLike):
            given = read_file(flows, options, list(graph))
        else:
            given = listed_flows(flows)
        options.choose_matrix(given.matrices, given.source)
        if gateways:
            name_the_gateways(given, gateways, graph)
        chosen = named_flows(given, graph, nodes, scale, options, required=True)
        notes += given.source.notes

    name = (document.name or "").strip().encode(errors="replace").decode()
    name = name or document.source.stem
    network = FileNetwork(graph, chosen, name, notes, skipped_links)
    for note in notes:
        warnings.warn(note, FormatWarning, stacklevel=3)
    return network
