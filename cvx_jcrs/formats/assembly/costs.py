"""The field that holds each link's cost. Most problems need none, so nothing here is an error."""

from __future__ import annotations

from cvx_jcrs.formats.content.columns import field_names, is_blank
from cvx_jcrs.formats.content.document import Document, Options, Row
from cvx_jcrs.formats.content.headings import split_heading
from cvx_jcrs.formats.content.quantities import to_quantity

# The names, best first, as they are without the words that may stand around them.
_NAMES = ["cost", "metric", "weight", "length", "distance", "dist", "latency", "delay"]
_FILLER = {"link", "edge", "routing", "igp", "ospf", "isis", "unit", "in"}
_FILLER |= {"km", "m", "mi", "miles", "ms", "us", "s"}


def link_costs(document: Document, links: list[Row], options: Options) -> list[dict[str, object]]:
    """For each link, its cost under the field's name: a number, or else the text as written."""
    taken = {(options.capacity_field or "").strip().casefold(), document.link_quality}
    cores = {
        name: "".join(word for word in split_heading(name).words if word not in _FILLER)
        for name in field_names(links)
        if name.casefold() not in taken
    }
    mark = options.decimal or ("," if document.delimiter == ";" else ".")
    for name in (name for wanted in _NAMES for name in cores if cores[name] == wanted):
        written = [link.fields.get(name) for link in links]
        costs = [_number(value, mark) for value in written]
        # SNDlib, for one, writes zeros where it has no costs.
        if any(costs):
            return [
                {} if is_blank(value) else {name: value if cost is None else cost}
                for value, cost in zip(written, costs, strict=True)
            ]
    return [{} for _ in links]


def _number(value: object, mark: str) -> float | None:
    number = to_quantity(value, mark) or to_quantity(value, "." if mark == "," else ",")
    return None if number is None or number.scale or is_blank(value) else number.value
