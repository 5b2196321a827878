"""Freifunk's meshviewer.json and its kin: node-link JSON with a link quality for each direction."""

from __future__ import annotations

from cvx_jcrs.formats.content.columns import field_names, is_blank
from cvx_jcrs.formats.content.document import Document, Options, Row
from cvx_jcrs.formats.content.headings import candidates
from cvx_jcrs.formats.content.quantities import Quantity, to_quantity
from cvx_jcrs.formats.text.errors import count, quote

_QUALITIES = ("source_tq", "target_tq")


def apply_qualities(document: Document, options: Options) -> None:
    """Give each direction the nominal rate times its own quality, if the links have qualities."""
    names, wanted = field_names(document.links), options.capacity_field
    has_capacities = wanted.lower() not in _QUALITIES if wanted else candidates(names, "capacity")
    if has_capacities or not set(names) & set(_QUALITIES):
        return
    listed = {_interfaces(link) for link in document.links}
    links, mirrored = [], 0
    for link in document.links:
        links.append(link)
        if link.directed:
            continue
        link.directed = True
        back = _reversed(link)
        if _interfaces(back) in listed:
            mirrored += 1
        else:
            links.append(back)
    document.links = links
    source = document.source
    if mirrored:
        source.note(f"{count(mirrored, 'link')} also listed the other way round counted one way")
    if wanted:
        return

    nominal = document.use_nominal_rate(options, "times their direction's quality")
    unknown = 0
    for link in links:
        written = link.fields.get("source_tq")
        if is_blank(written):
            link.estimate = options.default_capacity or nominal
            unknown += 1
        elif (quality := to_quantity(written)) and 0 <= quality.to(1.0) <= 1:
            link.estimate = Quantity(nominal.value * quality.value, nominal.scale)
        else:
            raise source.error(link.line, f"the link quality {quote(written)} is not from 0 to 1")
    if unknown:
        rate = "default capacity" if options.default_capacity else "full nominal rate"
        source.note(f"gave {count(unknown, 'link')} without a quality the {rate}")


def _interfaces(link: Row) -> tuple[str, ...]:
    """What tells a link from a parallel one between the same nodes."""
    details = (link.fields.get(name) for name in ("source_addr", "target_addr", "type"))
    return tuple(map(str, (link.source, link.target, *details)))


def _reversed(link: Row) -> Row:
    fields = dict(link.fields)
    for kind in ("tq", "addr"):
        near, far = f"source_{kind}", f"target_{kind}"
        fields[near], fields[far] = fields.get(far), fields.get(near)
    return Row(link.line, link.target, link.source, fields)
