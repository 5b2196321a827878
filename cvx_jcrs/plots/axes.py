"""What the plots share: their axes, and how they write users' text."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

# Text with these properties is drawn as it is, even if it holds "$" or "_".
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """The given axes, or those of a new pyplot figure of this size in inches."""
    if ax is None:
        # Importing pyplot picks a backend, which a caller with a figure of its own may not want.
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(width, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax
