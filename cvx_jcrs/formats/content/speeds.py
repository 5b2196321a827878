"""Speeds in labels written for people, such as the Topology Zoo's ``45 Mbps DS-3``."""

from __future__ import annotations

import re
from functools import lru_cache

from cvx_jcrs.formats.content.quantities import to_quantity

# Line rates in bit/s. OC-n and STM-n are multiples of their first level.
_LEVELS = {"oc": 51.84e6, "sts": 51.84e6, "stm": 155.52e6}
_CARRIERS = {"t1": 1.544e6, "ds1": 1.544e6, "t3": 44.736e6, "ds3": 44.736e6}
_CARRIERS |= {"e1": 2.048e6, "e3": 34.368e6, "fe": 1e8, "fastethernet": 1e8}
_CARRIERS |= dict.fromkeys(("ge", "gbe", "gige", "gigabitethernet"), 1e9)

_SPEED = re.compile(
    r"(?<![\w.,])(?:(?P<before>\d{1,3}) ?[x×*] ?)?(?:"
    r"(?P<rate>\d+(?:\.\d+)? ?(?:kilo|mega|giga|tera|[kmgt])[a-z]*(?:/s(?:ec)?)?)(?: ethernet)?"
    r"|(?P<family>oc|sts|stm)[- ]?(?P<level>\d{1,4})c?"
    r"|(?P<carrier>(?:t|ds|e)-?[13]|fe|fast ?ethernet|gb?e|gig-?e|gigabit ?ethernet)"
    r")(?: ?[x×*] ?(?P<after>\d{1,3}))?(?!\w)",
    re.IGNORECASE | re.ASCII,
)
# What makes the speed a range, a bound or a multiple, when it is left over beside it.
_VAGUE = re.compile(
    r"[\d<>≤≥]|&[lg]t;|\+|\b(up ?to|under|over|less|more|below|above|least|sub|fractional|"
    r"multiple|dual|double|n ?x)\b",
    re.IGNORECASE,
)


@lru_cache(maxsize=1024)
def label_speed(label: str) -> float | None:
    """The bit/s that a label states; ``None`` if it states no speed, several, or a range."""
    if len(label) > 200 or _VAGUE.search(_SPEED.sub(" ", label)):
        return None
    stated, named = [], []
    for match in _SPEED.finditer(label):
        times = int(match["before"] or 1) * int(match["after"] or 1)
        if match["family"]:
            named.append(times * _LEVELS[match["family"].lower()] * int(match["level"]))
        elif match["carrier"]:
            named.append(times * _CARRIERS[re.sub("[- ]", "", match["carrier"].lower())])
        elif rate := to_quantity(match["rate"]):
            stated.append(times * rate.to(1.0))
        else:
            return None
    speeds = stated + named
    # "45 Mbps DS-3" says one speed twice, once rounded.
    is_one = len(stated) < 2 and len(named) < 2 and speeds and max(speeds) <= 1.1 * min(speeds)
    return speeds[0] if is_one else None
