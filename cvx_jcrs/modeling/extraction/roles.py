"""Telling what each variable and each constraint is for, from the coefficients alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cvx_jcrs.modeling.reading.rows import ADVICE, Bounds, Rows
from cvx_jcrs.support.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Roles:
    """Masks over the columns (the first three) and over the rows (the rest).

    Attributes
    ----------
    injections, shares : the flows' rates x, and the time shares θ of rate tables.
    silenced : the link rates that are held at zero, by a bound or by a ``silencing`` row.
    conservation, capacity, simplex : what a row says. Bounds on one column have no role.
    """

    injections: Bools
    shares: Bools
    silenced: Bools
    conservation: Bools
    capacity: Bools
    simplex: Bools
    silencing: Bools


def assign_roles(rows: Rows, bounds: Bounds, valued: Ints, known: Ints | None) -> Roles:
    """``valued`` are columns that the objective rewards; ``known``, if given, are all of x."""
    injections = np.zeros(rows.variables.size, dtype=bool)
    injections[valued if known is None else known] = True
    several, balanced = rows.sizes > 1, (rows.limits == 0) & ~rows.scheduled
    simplex = _simplex_rows(rows, injections)
    shares = rows.held_by(simplex)
    tabled = rows.touching(shares) & several & ~simplex
    rows.refuse(
        tabled & rows.equal,
        "ties loads to time shares with ==. A link may idle, so write load <= G.T @ theta.",
    )
    summed = rows.positive & ~rows.equal & ~rows.touching(injections | shares)
    capacity = rows.scheduled | tabled | (summed & several & ~balanced & (rows.limits < np.inf))
    if known is None:
        carried = rows.held_by(capacity)
        carried |= rows.held_by(summed & several) & _whole_variables(rows, np.flatnonzero(carried))
        _add_unvalued_injections(rows, bounds, injections, carried | shares)
    sends = rows.touching(injections)
    rows.refuse(capacity & sends, f"couples injection rates with other variables. {ADVICE}")

    # "These rates sum to at most 0" is a dead link if nothing else gives them a capacity.
    silencing = balanced & rows.one_signed & (rows.positive | rows.equal) & several
    silencing &= ~sends & ~tabled
    dead = silencing & summed & ~rows.touching(rows.held_by(capacity) | (bounds.upper < np.inf))
    if dead.any():
        repeats = np.bincount(rows.columns[rows.spread(dead)], minlength=rows.variables.size)
        dead &= ~rows.touching(repeats > 1)
    capacity, silencing = capacity | dead, silencing & ~dead
    conservation = balanced & several & ~(capacity | silencing) & (known is None)
    idle = ~rows.equal & (rows.limits == np.inf)
    strange = several & ~(capacity | silencing | conservation | simplex | idle)
    rows.refuse(strange & sends & ~rows.touching(~injections), _COUPLED)
    rows.refuse(strange & rows.equal & ~balanced, _FIXED_DEMAND)
    rows.refuse(strange, f"is neither flow conservation nor a link's capacity. {ADVICE}")
    rows.refuse(conservation & ~rows.touching(~injections) & ~rows.one_signed, _COUPLED)

    silenced = (rows.held_by(silencing) | (bounds.upper == 0)) & ~injections & ~shares
    return Roles(injections, shares, silenced, conservation, capacity, simplex, silencing)


_COUPLED = f"couples the rates of several flows. {ADVICE}"
_FIXED_DEMAND = (
    "has a constant term, so it is not flow conservation. State a fixed demand as an injection "
    "rate whose floor and ceiling are equal."
)


def _simplex_rows(rows: Rows, injections: Bools) -> Bools:
    """Rows such as Σθ = 1 or Σθ ≤ 1, over variables that elsewhere only ever add capacity."""
    candidates = (rows.sizes > 1) & ~rows.scheduled & np.isfinite(rows.limits)
    candidates &= np.where(
        rows.positive, rows.limits > 0, rows.equal & rows.one_signed & (rows.limits < 0)
    )
    mixed = (rows.sizes > 1) & ~rows.one_signed
    if not (candidates.any() and mixed.any()):
        return np.zeros(len(candidates), dtype=bool)
    candidates &= ~rows.touching(injections) & rows.touching(rows.held_by(mixed))
    # Link rates look the same, but somewhere they flow into a node or stand beside an injection.
    flowing = rows.spread(mixed & (rows.equal | rows.touching(injections)))
    flowing |= rows.spread(mixed) & (rows.values > 0)
    routed = _whole_variables(rows, rows.columns[flowing])
    beside_injection = _whole_variables(
        rows, np.flatnonzero(rows.held_by(rows.touching(injections)))
    )
    return candidates & ~np.where(
        rows.equal, rows.touching(beside_injection), rows.touching(routed)
    )


def _add_unvalued_injections(rows: Rows, bounds: Bounds, injections: Bools, taken: Bools) -> None:
    """A flow of weight zero is known by the variable that it shares with others, or by no limit."""
    siblings = _whole_variables(rows, np.flatnonzero(injections)) & ~taken
    limited = (bounds.upper < np.inf) & (bounds.lower <= 0)
    unlimited = ~_whole_variables(rows, np.flatnonzero(taken | limited))
    if not (taken | (limited & ~siblings)).any():  # x and r are parts of one variable
        siblings &= ~limited
    if taken.any() or limited.any():
        siblings |= unlimited & _whole_variables(rows, np.flatnonzero(bounds.lower > 0))
    injections |= siblings


def _whole_variables(rows: Rows, columns: Ints) -> Bools:
    """All the columns of the variables to which any of ``columns`` belongs."""
    variables = rows.variables
    chosen = np.zeros(len(variables.all), dtype=bool)
    chosen[variables.owners(columns)] = True
    return np.repeat(chosen, np.diff(variables.starts))
