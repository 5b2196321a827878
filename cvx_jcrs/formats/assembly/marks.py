"""What a file says of a mesh: which nodes are gateways, and which links are no radios."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

from cvx_jcrs.formats.content.columns import field_names, is_blank
from cvx_jcrs.formats.content.document import Node, Row
from cvx_jcrs.formats.content.headings import split_heading

_TRUTH = dict.fromkeys(["true", "yes", "y", "1", "1.0", "x"], True)
_TRUTH |= dict.fromkeys(["false", "no", "n", "0", "0.0"], False)
_FILLER = {"is", "link", "edge", "node", "connection", "interface", "device"}
_KINDS = {"type", "kind", "role", "medium", "media", "technology", "mediatype"}
_GATEWAYS = {"gateway", "gw", "internetgateway"}
_WIRES = {"cable", "cabled", "kabel", "wire", "wired", "ethernet", "eth", "lan", "copper", "coax"}
_WIRES |= {"fiber", "fibre", "optical", "dsl", "vpn", "tunnel", "wireguard", "openvpn", "fastd"}
_RADIOS = {"wifi", "wi", "wlan", "wireless", "radio", "microwave"}


def marked_gateways(nodes: list[Node]) -> set[Hashable]:
    """The nodes with a flag such as ``is_gateway``, or whose type or role is "gateway"."""
    columns: dict[str, dict[Hashable, Any]] = {}
    for node in nodes:
        flags = node.fields.get("flags")
        for name, value in (
            node.fields | (dict(flags) if isinstance(flags, Mapping) else {})
        ).items():
            if (_core(name) in _GATEWAYS or _core(name) in _KINDS) and not is_blank(value):
                columns.setdefault(name, {})[node.id] = value
    # In meshviewer.json, "gateway" is the id of the one that a node uses, which may well be 1.
    if any(split_heading(name).words[0] == "is" for name in columns):
        columns.pop("gateway", None)
    found: set[Hashable] = set()
    for name, values in columns.items():
        if _core(name) in _KINDS:
            found |= {node for node, value in values.items() if _core(str(value)) in _GATEWAYS}
        elif None not in map(_truth, values.values()):
            found |= {node for node, value in values.items() if _truth(value)}
    return found


def link_media(links: list[Row]) -> list[dict[str, bool]]:
    """For each link, ``wired`` if the file says: True for a cable or a VPN, False for a radio."""
    names = field_names(links)
    verdicts: list[bool | None] = [None] * len(links)
    for name in names:
        core, said = _core(name), list[bool | None]()
        if core in _KINDS:
            kinds = [str(link.fields.get(name)) for link in links]
            media = {kind: _medium(kind) for kind in set(kinds)}
            # Freifunk's maps have "wifi", "vpn", and "other" for a mesh over a LAN or WAN port.
            if "source_tq" in names or {"wifi", "vpn"} & set(media):
                media["other"] = True
            said = [media[kind] for kind in kinds]
        elif core in _RADIOS or core == "wired":
            flags = (_truth(link.fields.get(name)) for link in links)
            said = [None if flag is None else flag == (core == "wired") for flag in flags]
        elif core in _WIRES:
            said = [_truth(link.fields.get(name)) or None for link in links]
        if said:
            verdicts = [
                new if old is None else old for old, new in zip(verdicts, said, strict=True)
            ]
    return [{} if wired is None else {"wired": wired} for wired in verdicts]


@lru_cache(maxsize=4096)
def _core(name: str) -> str:
    return "".join(word for word in split_heading(name).words if word not in _FILLER)


def _medium(kind: str) -> bool | None:
    words = {*split_heading(kind).words, _core(kind)}
    return False if words & _RADIOS else True if words & _WIRES else None


def _truth(value: object) -> bool | None:
    return _TRUTH.get(str(value).strip().lower())
