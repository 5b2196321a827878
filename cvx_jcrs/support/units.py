"""Rates, times and shares as people read them."""

from __future__ import annotations

import math

_UNITS = ("bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s")


def readable_rate(value: float, unit: str | None) -> str:
    """A rate in a network's ``unit`` to three digits, under the best prefix: ``"9.95 Gbit/s"``.

    A rate without a unit cannot take a prefix, and keeps four digits.
    """
    if (scale := bits_per_second(unit)) and math.isfinite(value) and value != 0:
        # Rounding comes first, so that 999.7 Mbit/s is 1 Gbit/s.
        bits = float(f"{value * scale:.3g}")
        power = sum(abs(bits) >= 1000.0**step for step in range(1, len(_UNITS)))
        return f"{readable_number(bits / 1000.0**power)} {_UNITS[power]}"
    return f"{readable_number(value)} {unit}" if unit else readable_number(value)


def readable_number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def bits_per_second(unit: str | None) -> float | None:
    """What one of a network's ``unit`` is, if it is known."""
    return 1000.0 ** _UNITS.index(unit) if unit in _UNITS else None


def readable_time(seconds: float) -> str:
    rounded = float(f"{seconds:.3g}")
    power = sum(rounded < 1000.0**-step for step in range(3))
    return f"{readable_number(rounded * 1000.0**power)} {('s', 'ms', 'us', 'ns')[power]}"


def percent(share: float) -> str:
    """To a tenth of a percent, or to three digits where that would say too little."""
    return f"{share:,.1%}" if share >= 0.01 or share == 0 else f"{100 * share:.3g}%"
