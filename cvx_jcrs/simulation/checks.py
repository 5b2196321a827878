"""Checks of the numbers that users pass."""

from numbers import Real


def whole(name: str, value: object) -> int:
    """A count. 1e5 counts as one, since that is how long runs are written."""
    if not isinstance(value, Real) or not (float(value) >= 1 and float(value).is_integer()):
        raise ValueError(f"{name} must be a whole number, at least 1; got {value!r}.")
    return int(float(value))


def fraction(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise ValueError(f"{name} must be at least 0 and below 1; got {value!r}.")
    return float(value)
