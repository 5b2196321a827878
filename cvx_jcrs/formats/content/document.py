"""What every reader hands on: a file's nodes, links and demands, with their values as written."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from cvx_jcrs.formats.content.quantities import Quantity, rate_argument, unit_argument
from cvx_jcrs.formats.text.errors import FormatError, option, quote
from cvx_jcrs.formats.text.source import Source

# The top rate of 802.11a/g. It scales every rate alike, and changes no route or schedule.
_NOMINAL_RATE = Quantity(54.0, 1e6)


@dataclass(frozen=True)
class Options:
    """The checked arguments of ``read_network``; ``unit`` is in bit/s."""

    duplex: bool
    default_capacity: Quantity | None
    capacity_field: str | None
    demand: str
    nominal_rate: Quantity | None
    unit: float | None
    encoding: str | None
    decimal: str | None
    matrix: int | None
    nodes: str | os.PathLike[str] | None = None
    gateways: Literal[True] | tuple[Hashable, ...] | None = None
    direction: str = "up"

    @classmethod
    def checked(
        cls,
        duplex: bool,
        default_capacity: float | str | None,
        capacity_field: str | None,
        demand: str,
        nominal_rate: float | str | None,
        unit: str | None,
        encoding: str | None,
        decimal: str | None,
        matrix: int | None,
        nodes: str | os.PathLike[str] | None = None,
        gateways: bool | str | Iterable[Hashable] | None = None,
        direction: str = "up",
    ) -> Options:
        if direction not in ("up", "down", "both"):
            raise FormatError(f"{option('direction')} is up, down or both, not {quote(direction)}")
        if (gateways := _gateway_names(gateways)) is None and direction != "up":
            raise FormatError(f"{option('direction')} needs {option('gateways')}")
        if demand not in ("ceiling", "weight", "floor"):
            raise FormatError(
                f"{option('demand')} is ceiling, weight or floor, not {quote(demand)}"
            )
        if decimal not in (None, ".", ","):
            raise FormatError(f"{option('decimal')} is '.' or ',', not {quote(decimal)}")
        if matrix is not None and not (isinstance(matrix, numbers.Integral) and matrix >= 1):
            raise FormatError(f"{option('matrix')} is a whole number from 1, not {quote(matrix)}")
        try:
            b"\0\0\0\0".decode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise FormatError(
                f"{option('encoding')} names no encoding: {quote(encoding)}"
            ) from None
        rates = {"default_capacity": default_capacity, "nominal_rate": nominal_rate}
        default, nominal = (
            None if value is None else rate_argument(value, option(name))
            for name, value in rates.items()
        )
        bare = None if unit is None else unit_argument(unit, option("unit"))
        return cls(
            duplex,
            default,
            capacity_field,
            demand,
            nominal,
            bare,
            encoding,
            decimal,
            matrix,
            nodes,
            gateways,
            direction,
        )

    def choose_matrix(self, total: int, source: Source) -> int:
        """The place, from 0, of the traffic matrix to use among the ``total`` of a file."""
        held = f"the file holds {total:,} traffic {'matrix' if total == 1 else 'matrices'}"
        if self.matrix is None and total > 1:
            raise source.error(None, f"{held}; choose one, from 1, with {option('matrix')}")
        if self.matrix and self.matrix > total:
            raise source.error(None, f"{held}, but {option('matrix')} asks for {self.matrix:,}")
        return (self.matrix or 1) - 1


def _gateway_names(given: Any) -> Literal[True] | tuple[Hashable, ...] | None:
    if given is None or isinstance(given, bool):
        return given or None
    if isinstance(given, set | frozenset):
        given = sorted(given, key=str)
    names = (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)
    if not names or not all(isinstance(name, Hashable) for name in names):
        raise FormatError(f"{option('gateways')} must name one node or more, not {quote(given)}")
    return names


@dataclass(slots=True)
class Node:
    line: int | None
    id: Hashable
    fields: dict[str, Any]


@dataclass(slots=True)
class Row:
    """A link or a demand. ``estimate`` stands in for a capacity that ``fields`` lacks."""

    line: int | None
    source: Hashable
    target: Hashable
    fields: dict[str, Any]
    directed: bool = True
    estimate: Quantity | None = None


@dataclass
class Document:
    """One parsed file.

    Attributes
    ----------
    nodes
        ``None`` where the links alone say which nodes exist.
    partial_nodes
        Whether a link may end at a node that ``nodes`` leaves out, as in measured networks.
    own_flows
        Reads the demands that the file holds apart from its links, given the network's nodes.
    unit
        The bit/s in the unit that the file declares for all its rates.
    delimiter
        What separates a table's cells; ``None`` for the other formats.
    mirrors
        When an undirected b–a that follows a–b is the way back and not a parallel link:
        ``"never"``, for ``"any"`` such pair, or only if ``"all"`` links come in such pairs.
    estimated
        How the links' estimates were made, to finish the sentence "... were given".
    matrices
        How many traffic matrices the file holds; ``demands`` is the chosen one.
    link_quality
        A field that tells how good a radio link is, though its name may say cost.
    """

    source: Source
    nodes: list[Node] | None = None
    links: list[Row] = field(default_factory=list)
    demands: list[Row] = field(default_factory=list)
    name: str | None = None
    unit: float | None = None
    delimiter: str | None = None
    mirrors: Literal["never", "any", "all"] = "never"
    estimated: str = ""
    matrices: int = 1
    partial_nodes: bool = False
    own_flows: Callable[[Sequence[Hashable]], Document] | None = None
    has_nominal_rate: bool = False
    link_quality: str = ""

    def use_nominal_rate(self, options: Options, how: str) -> Quantity:
        """The rate of a perfect mesh link, which the links' estimates will scale ``how``."""
        nominal = options.nominal_rate or options.default_capacity or _NOMINAL_RATE
        self.has_nominal_rate = True
        self.estimated = f"the nominal rate {how}"
        if nominal is _NOMINAL_RATE:
            self.estimated += f"; 54 Mbit/s was assumed, which {option('nominal_rate')} changes"
        return nominal
