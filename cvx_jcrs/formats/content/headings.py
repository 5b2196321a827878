"""What a column or attribute holds, judged by its name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from cvx_jcrs.formats.content.quantities import unit_scale

# Each role's names, best first, as they are once the filler words and the unit are gone. The
# empty name is a heading that is only a unit, such as "Mbps".
_NAMES = {
    "source": "source src from origin orig ingress sender start 1 a aend enda von quelle tail",
    "target": "target destination dst dest to tgt sink egress receiver end 2 b z bend zend endb "
    "endz nach ziel head",
    "capacity": "capacity bandwidth bw cap speedraw speed rate datarate bitrate throughput "
    "kapazität bandbreite capacité capacidad ",
    "demand": "demand demandvalue traffic volume rate bandwidth bw load amount value throughput "
    "capacity bedarf ",
    "weight": "weight",
    "floor": "min minimum floor lower lowerbound guarantee guaranteed",
    "ceiling": "max maximum ceiling upper upperbound limit cap",
    "unit": "unit units",
    "status": "status state",
}
_RANKS = {role: names.split(" ") for role, names in _NAMES.items()}
ROLES = tuple(_RANKS)
_FILLER = {"node", "id", "name", "link", "edge", "flow", "site", "router", "host", "switch"}
_FILLER |= {"device", "city", "pop", "label", "endpoint", "station", "location", "vertex"}
_FILLER |= {"ip", "address", "in"}
_RATES = {"capacity", "bandwidth", "bw", "speed", "rate", "demand", "traffic"}
# Words that make a heading such as "installed capacity" or "peak demand" fit, and that spoil it.
_KEYWORDS = {"capacity": {"capacity", "bandwidth", "bw"}, "demand": {"demand", "traffic"}}
_OTHER = {"cost", "price", "used", "usage", "util", "utilization", "utilisation", "type", "class"}
_OTHER |= {"unit", "units", "id", "name", "label", "note", "no", "number", "index"}
_BOUNDS = {*_RANKS["floor"], *_RANKS["ceiling"]}
_WORD = re.compile(r"[^\W\d_]+|\d+")


class Heading(NamedTuple):
    """A name's words in lower case, and the bit/s in the unit that it ends with, if any."""

    words: tuple[str, ...]
    scale: float | None


@lru_cache(maxsize=1024)
def split_heading(name: str) -> Heading:
    text = unicodedata.normalize("NFKC", name[:100]).strip().rstrip(")]} ")
    # Zoo's LinkSpeedRaw is in bit/s, though it does not say so.
    scale = 1.0 if text.lower() == "linkspeedraw" else None
    for start in re.finditer(r"(?<![A-Za-z])[A-Za-z]|(?<=[a-z])[A-Z]", text):
        tail = text[start.start() :]
        # A lone prefix, as in "length_m", is too little to go by.
        if len(tail) > 2 and unit_scale(tail):
            text, scale = text[: start.start()], unit_scale(tail)
            break
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    spaced = re.sub(r"\b(link|node)(?=\w)|(?<=\w)(?=node\b)", r"\g<0> ", spaced)
    return Heading(tuple(_WORD.findall(spaced)), scale)


@lru_cache(maxsize=4096)
def rank(name: str, role: str) -> int | None:
    """How well a name fits a role: 0 is best, and ``None`` is not at all."""
    words, scale = split_heading(name)
    present = set(words)
    if role in _KEYWORDS and (present & _OTHER or (role == "demand" and present & _BOUNDS)):
        return None
    dropped = _FILLER | _RATES if role in ("floor", "ceiling", "unit") else _FILLER
    core = "".join(word for word in words if word not in dropped)
    if core in _RANKS[role] and (core or scale):
        # Of source, source_id and source_name, the first is the surest.
        return 3 * _RANKS[role].index(core) + (0 if len(words) == 1 else 1 if "id" in words else 2)
    return 100 if present & _KEYWORDS.get(role, set()) else None


def candidates(names: Iterable[str], role: str) -> list[str]:
    """The names that fit a role, best first."""
    ranks = {name: place for name in names if (place := rank(name, role)) is not None}
    return sorted(ranks, key=ranks.__getitem__)


def end_columns(names: list[str]) -> tuple[str, str] | None:
    """The source and target columns of a header, or ``None`` if these names are no header."""
    # Single letters are also the commonest node names, so they count only beside a rate's heading.
    has_rate = any(candidates(names, role) for role in ("capacity", "demand", "weight"))
    usable = [name for name in names if len(name) > 1 or (has_rate and name.isalpha())]
    sources, targets = candidates(usable, "source"), candidates(usable, "target")
    if sources and targets:
        return sources[0], targets[0]
    letters = {name.lower(): name for name in usable}
    for first, second in ("uv", "st", "ij", "sd", "od"):
        if first in letters and second in letters:
            return letters[first], letters[second]
    return None
