"""Rates as people read them."""

from __future__ import annotations

import math

_UNITS = ("bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s")


def readable_rate(value: float, unit: str | None) -> str:
    """A rate in a network's ``unit`` to three digits, under the best prefix: ``"9.95 Gbit/s"``.

    A rate without a unit cannot take a prefix, and keeps four digits.
    """
    if unit in _UNITS and math.isfinite(value) and value != 0:
        # Rounding comes first, so that 999.7 Mbit/s is 1 Gbit/s.
        bits = float(f"{value * 1000.0 ** _UNITS.index(unit):.3g}")
        power = sum(abs(bits) >= 1000.0**step for step in range(1, len(_UNITS)))
        return f"{_number(bits / 1000.0**power)} {_UNITS[power]}"
    return f"{_number(value)} {unit}" if unit else _number(value)


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"
