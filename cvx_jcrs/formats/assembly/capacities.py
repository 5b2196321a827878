"""The capacity of each link: written, estimated or assumed."""

from __future__ import annotations

from collections import Counter

from cvx_jcrs.formats.assembly.nodes import Nodes
from cvx_jcrs.formats.content.columns import (
    choose_field,
    field_names,
    field_scale,
    is_blank,
    numeric_fields,
    read_numbers,
)
from cvx_jcrs.formats.content.document import Document, Options, Row
from cvx_jcrs.formats.content.quantities import UNIT_NAMES, Quantity, is_number
from cvx_jcrs.formats.content.speeds import label_speed
from cvx_jcrs.formats.text.errors import count, option, quote, some
from cvx_jcrs.support.units import readable_rate


def _capacity_field(document: Document, links: list[Row], wanted: str | None) -> str | None:
    if wanted is None:
        return choose_field(document, links, "capacity")
    names = field_names(links)
    alike = [name for name in names if name.casefold() == wanted.strip().casefold()]
    if not alike:
        has = some([quote(name) for name in names], 12) or "none"
        raise document.source.error(None, f"no link has the field {quote(wanted)}; they have {has}")
    return wanted if wanted in alike else alike[0]


def link_capacities(
    document: Document, links: list[Row], nodes: Nodes, options: Options
) -> tuple[list[float], float | None]:
    """The capacities, and the bit/s in their unit."""
    source, default = document.source, options.default_capacity
    name = _capacity_field(document, links, options.capacity_field)
    unread = _read_labels(document, links, name) if name and options.capacity_field else ""
    written = read_numbers(document, links, {"capacity": name}, options.decimal)["capacity"]
    given = [rate or link.estimate for rate, link in zip(written, links, strict=True)]
    missing = [link for link, rate in zip(links, given, strict=True) if rate is None]
    if estimated := written.count(None) - len(missing):
        source.note(f"{_have(estimated)} no capacity and took {document.estimated}")
    if options.nominal_rate and not (estimated and document.has_nominal_rate):
        source.note(f"{option('nominal_rate')} was not used: no link has an ETX or a quality")
    advice = unread or _label_hint(missing)
    if missing and len(missing) < len(links) and default is None:
        raise source.error(
            missing[0].line,
            f"of {len(links):,} links, {len(missing):,} {'has' if len(missing) == 1 else 'have'} "
            f"no capacity: {nodes.describe_rows(missing, 30)}. Complete the file, or fill the gaps "
            f"with {option('default_capacity')}{advice}",
        )

    known = [(link, rate) for link, rate in zip(links, given, strict=True) if rate and rate.value]
    with_unit = any(rate.scale for _, rate in known) or (missing and default and default.scale)
    bare = [(link, rate) for link, rate in known if rate.scale is None]
    if with_unit and bare and options.unit is None:
        raise source.error(
            bare[0][0].line,
            f"the capacity {bare[0][1].value:g} has no unit, but other capacities have one; write "
            f"them alike, or say what bare numbers are in with {option('unit')}",
        )
    # The numbers stay as written where the file has one unit for all of them.
    declared = field_scale(document, name)
    scale = options.unit or (declared if declared in UNIT_NAMES else 1.0 if with_unit else None)

    fill = (default or Quantity(1.0)).to(scale)
    amount = readable_rate(fill, UNIT_NAMES[scale] if scale else None)
    if missing and default:
        source.note(f"{_have(len(missing))} no capacity and took the default, {amount}{advice}")
    elif missing:
        others = some([quote(name) for name in numeric_fields(links)])
        hint = f", or to use a field ({others}), {option('capacity_field')}" if others else ""
        source.note(
            f"no link has a capacity, so a capacity of {amount} was assumed for each; to give "
            f"another, set {option('default_capacity')}{hint}{advice}"
        )
    return [rate.to(scale) if rate else fill for rate in given], scale


def _read_labels(document: Document, links: list[Row], name: str) -> str:
    """Put speeds in place of a field's labels. Returns a sentence on those that state none."""
    labels = [link for link in links if _is_label(link.fields.get(name))]
    speeds = {link.fields[name]: label_speed(link.fields[name]) for link in labels}
    # In a column of numbers, a word is a mistake.
    if not any(speeds.values()) and ("label" not in name.lower() or len(labels) == len(links)):
        return ""
    for link in labels:
        speed = speeds[link.fields[name]]
        link.fields = link.fields | {name: speed and f"{speed:.0f} bit/s"}
    if read := [f"{quote(k)} as {readable_rate(v, 'bit/s')}" for k, v in speeds.items() if v]:
        document.source.note(f"read the labels {some(read, 12)}")
    unread = some([quote(label) for label, speed in speeds.items() if not speed], 12)
    return unread and f". These labels state no single speed: {unread}"


def _is_label(value: object) -> bool:
    return isinstance(value, str) and not is_blank(value) and not is_number(value)


def _label_hint(links: list[Row]) -> str:
    """A sentence on the field whose labels state the most speeds of these links, if any does."""
    fields = Counter(
        name
        for link in links[:5000]
        for name, value in link.fields.items()
        if isinstance(value, str) and name not in ("id", "key") and label_speed(value)
    )
    if not fields:
        return ""
    best = max(fields, key=lambda name: (fields[name], "label" in name.lower()))
    return f". To take speeds from {quote(best)}, set " + option("capacity_field", f'"{best[:60]}"')


def _have(links: int) -> str:
    return f"{count(links, 'link')} {'has' if links == 1 else 'have'}"
