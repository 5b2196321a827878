"""A matrix with no names beside its rows, which stand for the nodes in some order."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from cvx_jcrs.formats.content.columns import is_blank
from cvx_jcrs.formats.content.document import Row
from cvx_jcrs.formats.content.quantities import Quantity, is_number, to_quantity
from cvx_jcrs.formats.tables.grid import Line
from cvx_jcrs.formats.tables.matrix import note_blanks, row_entries, wrong_width
from cvx_jcrs.formats.text.errors import count, quote, some
from cvx_jcrs.formats.text.source import MAX_DEMANDS, Source


def is_numbers(cells: list[str]) -> bool:
    """Whether cells are those of a matrix. A few may be spoilt, to be named when they are read."""
    sample = cells[:1000]
    return 5 * sum(not (is_number(cell) or is_blank(cell)) for cell in sample) < len(sample)


def read_bare_matrix(
    body: list[Line], nodes: Sequence[Hashable] | None, role: str, source: Source
) -> list[Row] | None:
    """A square of numbers with no names beside its rows; ``None`` if the table is not one."""
    size = len(body[0].cells)
    header = body[0].cells if len(body) == size + 1 and size > 1 else None
    if header and not any(map(is_number, header)):
        body = body[1:]
    else:
        header = None
    if len(body) != size or not is_numbers(body[0].cells[1:] + body[-1].cells[:-1]):
        return None
    hollow = all(
        is_blank(cell) or to_quantity(cell.replace(",", ".")) == Quantity(0)
        for place, line in enumerate(body)
        for cell in line.cells[place : place + 1]
    )
    # A small square may as well be a list of links or flows between numbered nodes.
    if header or nodes is None:
        if not hollow or (size < 3 and not header):
            return None
    elif size <= 3:
        ids = {str(node) for node in nodes}
        is_list = all(cell in ids for line in body for cell in line.cells[:2])
        if size != len(nodes) or (is_list and not hollow):
            return None
        if is_list:
            raise source.error(
                body[0].number,
                "these numbers could be a traffic matrix or a list of flows; add a header, either "
                "'source target demand' or the nodes' names",
            )
    elif size != len(nodes):
        cause = f"the matrix is {size} by {size}, but the network has {count(len(nodes), 'node')}"
        raise source.error(body[0].number, cause)

    for line in body:
        if len(line.cells) not in (size, size - (line is body[-1])):
            raise source.error(line.number, wrong_width(len(line.cells), size))
    names: Sequence[Hashable]
    if header:
        names = header
    elif nodes:
        names = node_order(nodes, source)
    else:
        names = [str(place) for place in range(size)]
        source.note("the matrix has no names, so its rows and columns were numbered from 0")
    return square_entries([(line.number, line.cells) for line in body], names, role, source)


def node_order(nodes: Sequence[Hashable], source: Source) -> Sequence[Hashable]:
    """The nodes in the order of the rows and columns of a matrix that has no names."""
    digits = {str(node).lstrip("0"): node for node in nodes}
    for first in (0, 1):
        wanted = [str(number).lstrip("0") for number in range(first, first + len(nodes))]
        if digits.keys() == set(wanted):
            source.note(
                f"the matrix has no names, so its rows and columns were taken to be the nodes "
                f"{first} to {first + len(nodes) - 1}"
            )
            return [digits[number] for number in wanted]
    source.note(
        f"the matrix has no names, so its rows and columns were taken to be in the order of the "
        f"network's nodes: {some([quote(node) for node in nodes], 50)}"
    )
    return nodes


def square_entries(
    square: list[tuple[int, list[str]]], names: Sequence[Hashable], role: str, source: Source
) -> list[Row]:
    """The entries of a square, given each row's line and cells."""
    source.check_count(len(names) ** 2, MAX_DEMANDS, "cells in a matrix")
    rows = []
    for name, (number, cells) in zip(names, square, strict=True):
        rows += row_entries(number, name, names, cells, role)
    note_blanks(len(names) * (len(names) - 1), rows, source)
    return rows


def describe_shape(n_rows: int, width: int, n_nodes: int | None) -> str:
    """What a block of numbers is, beside what a traffic matrix for ``n_nodes`` would be."""
    shape = f"{count(n_rows, 'row')}, the first of {width:,} numbers"
    if not n_nodes:
        return shape
    return (
        f"{shape}, but a traffic matrix for the network's {n_nodes:,} nodes is {n_nodes:,} rows of "
        f"{n_nodes:,}, or one row of {n_nodes**2:,}"
    )
