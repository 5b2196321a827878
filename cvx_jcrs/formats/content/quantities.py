"""Numbers and rates as people write them: ``2.5``, ``1.234,5``, ``10 Gbps``."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from cvx_jcrs.formats.text.errors import FormatError, quote

UNIT_NAMES = {1.0: "bit/s", 1e3: "kbit/s", 1e6: "Mbit/s", 1e9: "Gbit/s", 1e12: "Tbit/s"}

_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_UNIT = re.compile(
    r"(?:(?P<prefix>kilo|mega|giga|tera|[kmgt])(?P<binary>i(?=b))?)?"
    r"(?P<base>bits?|bytes?|b?e|b|ige?)?(?P<time>ps|(?:/|per)?s(?:ec(?:ond)?)?)?",
    re.IGNORECASE,
)
_VALUE = re.compile(r"([+-]?[\d.,][\d.,' ]*+)([eE][+-]?\d+)? *+(\D*)", re.ASCII)
_DIGITS = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}


class Quantity(NamedTuple):
    """A number, and the bit/s that one of it stands for (``None`` where nothing says)."""

    value: float
    scale: float | None = None

    def to(self, scale: float | None) -> float:
        """The number in another unit. A bare number is taken to be in that unit already."""
        if self.scale is None or self.scale == scale:
            return self.value
        return self.value * self.scale / (scale or 1.0)


@lru_cache(maxsize=256)
def unit_scale(text: str) -> float | None:
    """The bit/s in a unit such as ``Mbps``, ``G``, ``kB/s`` or ``MBITPERSEC``; else ``None``."""
    match = _UNIT.fullmatch(re.sub(r"[\s_]", "", text))
    if not match:
        return None
    prefix, base, time = (match[part] or "" for part in ("prefix", "base", "time"))
    # "ms" is a time, "GB" a size, and a lone "b" is more likely a node.
    if (time and not base) or (base == "B" and not time):
        return None
    if not prefix and not (base[:1] in ("b", "B") and time):
        return None
    # In MBPS or MB/S the capital B says nothing, and networks count in bits.
    in_bytes = base.lower().startswith("byte") or (base == "B" and time.islower())
    step = 1024.0 if match["binary"] else 1000.0
    return step ** _POWERS[prefix[:1].lower()] * (8 if in_bytes else 1)


def to_quantity(value: object, mark: str = ".") -> Quantity | None:
    """Read a number, or text whose decimal mark is ``mark``; ``None`` if it is neither."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            return Quantity(float(value))
        except OverflowError:
            return Quantity(math.inf)
    if not isinstance(value, str) or len(value) > 400:
        return None
    text = unicodedata.normalize("NFKC", value).replace("’", "'").replace("−", "-").strip()
    if text.lower() in ("inf", "+inf", "infinity", "unlimited", "∞"):
        return Quantity(math.inf)
    match = _VALUE.fullmatch(text)
    if not match:
        return None
    digits, exponent, unit = match[1].rstrip(), match[2] or "", match[3]
    scale = unit_scale(unit) if unit else None
    if (unit and scale is None) or not _DIGITS[mark].fullmatch(digits):
        return None
    plain = re.sub(rf"[^\d{mark}+-]", "", digits).replace(",", ".")
    return Quantity(float(plain + exponent), scale) if plain.strip("+-.") else None


def is_number(value: object) -> bool:
    return to_quantity(value) is not None or to_quantity(value, ",") is not None


def rate_argument(value: object, name: str) -> Quantity:
    """A positive rate that the user gave as an argument."""
    rate = to_quantity(value)
    if rate is None or not 0 < rate.to(1.0) < math.inf:
        raise FormatError(
            f"{name} must be a positive number or a rate such as '10 Gbps', not {quote(value)}"
        )
    return rate


def unit_argument(unit: str, name: str) -> float:
    """The scale of a unit that the user gave as an argument."""
    scale = unit_scale(unit) if isinstance(unit, str) else None
    if scale is None or scale not in UNIT_NAMES:
        raise FormatError(
            f"{name} must be one of {', '.join(UNIT_NAMES.values())}, not {quote(unit)}"
        )
    return scale
