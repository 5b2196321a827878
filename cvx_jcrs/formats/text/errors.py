"""What the readers raise and warn, and the wording their messages share."""

from __future__ import annotations

from collections.abc import Sequence


class FormatError(ValueError):
    """A network or flows file is broken or ambiguous.

    Attributes
    ----------
    cause : str
        What is wrong and, where there is one, the fix.
    file : str or None
        The file's path as it was given; ``None`` when an argument is to blame.
    line : int or None
        The line, counted from 1; ``None`` when no single line is to blame.
    """

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        place = f"{self.file}, line {self.line}" if self.line else self.file
        return f"{place}: {self.cause}"


class FormatWarning(UserWarning):
    """A reader assumed or skipped something. The same sentences are in the network's ``notes``."""


def option(name: str, value: str = "...") -> str:
    """An option as Python and the command line spell it."""
    flag = "--" + name.replace("_", "-")
    if value not in ("...", "True"):
        flag += " " + value.strip('"')
    return f"{name}={value} ({flag})"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quote(value: object) -> str:
    """A piece of a file, short and with its control characters escaped, so safe to print."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def some(items: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
