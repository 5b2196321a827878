"""Whether rows without a header are a list of links or flows, and not just any text."""

from __future__ import annotations

import re

from cvx_jcrs.formats.content.columns import is_blank
from cvx_jcrs.formats.content.headings import ROLES, rank
from cvx_jcrs.formats.content.quantities import is_number
from cvx_jcrs.formats.tables.grid import Line
from cvx_jcrs.formats.tables.square import describe_shape
from cvx_jcrs.formats.text.errors import FormatError, quote
from cvx_jcrs.formats.text.source import Source

_NOT_A_NAME = re.compile(r"[<>={};]|(\S+\s+){4}|[^:][:!?]$|^[^(]*\)|\([^)]*$|^[@$]")
_FRACTION = re.compile(r"-?\d*[.,]\d+")


def not_a_table(line: Line | None, role: str, source: Source, why: str = "") -> FormatError:
    found = f", and found {quote(line.text.strip())}" if line else ""
    return source.error(
        line.number if line else None,
        f"expected a table with a header such as 'source,target,{role}', or a format such as "
        f"GraphML, GML, JSON or DOT{found}{why and '; '}{why}",
    )


def without_counts(body: list[Line], source: Source) -> list[Line]:
    """The rows, less a first one that gives the numbers of nodes and of rows."""
    first, rest = body[0].cells, body[1:]
    if not rest or len(first) != 2 or first[1] != str(len(rest)) or not first[0].isdigit():
        return body
    if all(len(line.cells) == 3 for line in rest):
        source.note_skipped([body[0].number], "that counts the nodes and the rows")
        return rest
    if first[0] == str(len({cell for line in rest for cell in line.cells[:2]})):
        raise source.error(
            body[0].number,
            f"{quote(body[0].text.strip())} could be a row, or count the nodes and the rows; "
            f"delete it, or add the header 'source target'",
        )
    return body


def assumed_names(body: list[Line], role: str, n_nodes: int | None, source: Source) -> list[str]:
    """The columns' names. ``n_nodes`` is the size of the network that flows are between."""
    first = body[0].cells
    if len(first) > 3 and all(map(is_number, first[:100])):
        shape = describe_shape(len(body), len(first), n_nodes)
        raise not_a_table(body[0], role, source, f"the file has {shape}")
    # A row of words above rows of numbers is a header, though not one that is understood.
    is_header = body[1:] and not any(map(is_number, first)) and all(map(is_number, body[1].cells))
    half_header = any(len(cell) > 3 and rank(cell, end) == 0 for cell in first for end in ROLES)
    has_rate = first[2:] and (is_number(first[2]) or is_blank(first[2]))
    if len(first) > 3 or (not has_rate and (first[2:] or is_header or half_header)):
        raise not_a_table(body[0], role, source)
    # The ends of flows are checked against the network, but any text would do for those of links.
    if n_nodes is None:
        _check_ends([line for line in body if len(line.cells) > 1], source)
    names = ["source", "target", role][: 2 + any(line.cells[2:] for line in body)]
    source.note(f"the table has no header, so its columns were taken to be {', '.join(names)}")
    return names


def _check_ends(body: list[Line], source: Source) -> None:
    tails, heads = ({line.cells[place]: line for line in reversed(body)} for place in (0, 1))
    for name, line in reversed((heads | tails).items()):
        if len(name) > 100 or _NOT_A_NAME.search(name):
            raise not_a_table(line, "capacity", source, f"{quote(name)} is unlike a node's name")
    if len(body) < 2 or tails.keys() & heads.keys():
        return
    why = ""
    if all(map(is_number, heads)) and not any(map(is_number, tails)):
        why = "the first column has names, but the second has numbers"
    elif all(map(str.isdigit, tails)) and any(map(_FRACTION.fullmatch, heads)):
        why = "the first column has whole numbers, but the second has fractions"
    elif len(tails) == len(heads) == len(body) > 2:
        why = "no two rows have a node in common"
    if why:
        raise not_a_table(body[0], "capacity", source, why)
