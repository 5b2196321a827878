"""What every MaxWeight oracle offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
OracleLike = Callable[[Floats], ArrayLike]

# Values within this fraction of the greatest count as tied, so that the last bits of a product,
# which change with the units, never decide between schedules.
RESOLUTION = 2.0**-42


class OracleError(ValueError):
    """An oracle gave an answer that cannot be right."""


class Answer(NamedTuple):
    """A schedule, with a proved upper bound on the weight of every schedule."""

    rates: Floats
    bound: float


class Oracle(ABC):
    """A set Γ of feasible link-rate vectors, known through its MaxWeight problem.

    Calling an oracle with L link weights returns a member of Γ of greatest total weight. Links
    may always idle, so a link of negative weight comes back off.

    Attributes
    ----------
    name : str
        What error messages call the oracle.
    n_links : int
        L, the length of weight and rate vectors.
    """

    name: str
    n_links: int

    def __call__(self, weights: ArrayLike) -> Floats:
        return self.solve(weights).rates

    def solve(self, weights: ArrayLike) -> Answer:
        """The best schedule found, and a bound that holds even where it is not the best."""
        return self._solve(self._vector(weights, "weights"))

    def candidates(self, weights: ArrayLike, hint: ArrayLike | None = None) -> Floats:
        """Cheap schedules of high weight, shape (k, L); k may be 0. They prove nothing.

        ``hint`` is a known good schedule, or several with the best first, for it to improve.
        """
        start = None
        if hint is not None:
            several = np.ndim(hint) == 2 and len(np.asarray(hint))
            rows = np.asarray(hint) if several else [hint]
            start = np.array([self._vector(row, "hint") for row in rows])
        return self._candidates(self._vector(weights, "weights"), start)

    def cuts(self, load: ArrayLike, least: float = 0.0, deep: bool = False) -> sparse.csr_array:
        """Rows g ≥ 0 with ``g @ rates <= 1`` for every schedule, shape (k, L); k may be 0.

        They are the fullest under ``load`` that the oracle finds, and have ``g @ load >= least``.
        A ``deep`` search takes longer, and also looks for broken rows of any shape.
        """
        rates = np.maximum(self._vector(load, "load"), 0.0)
        rows = self._cuts(rates, deep)
        return self._proved(rows[np.flatnonzero(rows @ rates >= least)])

    def schedules(self, limit: int) -> Floats | None:
        """The maximal members of Γ, shape (k, L); None if k > ``limit`` or they are unknown."""
        return None

    @cached_property
    def peak_rates(self) -> Floats:
        """The greatest rate of each link, when it has the network to itself."""
        return frozen(np.array([self(unit) @ unit for unit in np.eye(self.n_links)]))

    @cached_property
    def wired(self) -> Bools:
        """Which links run at their peak rate whatever the others do."""
        return np.zeros(self.n_links, dtype=bool)

    @abstractmethod
    def _solve(self, weights: Floats) -> Answer:
        """``solve``, for weights that have been checked."""

    def _candidates(self, weights: Floats, hint: Floats | None) -> Floats:
        return np.empty((0, self.n_links))

    def _cuts(self, load: Floats, deep: bool) -> sparse.csr_array:
        return sparse.csr_array((0, self.n_links))

    def _proved(self, rows: sparse.csr_array) -> sparse.csr_array:
        """Rows of `_cuts`, once they are known to hold. Most oracles' do by construction."""
        return rows

    def _definition(self) -> tuple[NDArray[Any], ...]:
        """Arrays that are equal in two oracles of one Γ, as far as it is known from data."""
        return self.peak_rates, self.wired

    def _bind(self, n_links: int) -> None:
        """Learn the network's number of links. Most oracles know theirs from the start."""
        return

    def _vector(self, values: ArrayLike, what: str) -> Floats:
        vector = np.asarray(values, dtype=float)
        if vector.shape != (self.n_links,):
            raise ValueError(
                f"{self.name} has {self.n_links} links, but got {what} of shape {vector.shape}."
            )
        if not np.isfinite(vector).all():
            link = np.flatnonzero(~np.isfinite(vector))[0]
            raise ValueError(f"{self.name} needs finite {what}; link {link} has {vector[link]}.")
        return vector

    def __repr__(self) -> str:
        return f"<{self.name} on {self.n_links} links>"


def frozen(array: Floats) -> Floats:
    """The array made read-only, because an edit would not reach what was derived from it."""
    array.flags.writeable = False
    return array


def quantize(values: Floats) -> tuple[Ints, float]:
    """Values as whole multiples of a unit, and that unit. Negative values all become -1.

    A positive value never becomes 0, so it still beats a link that has nothing to send.
    """
    top = values.max(initial=0.0)
    if not np.isfinite(top):
        raise ValueError("Weights times rates overflow; scale the weights down.")
    scaled = np.rint(np.maximum(values, 0.0) / (top or 1.0) / RESOLUTION)
    return np.where(scaled > 0, scaled, np.sign(values)).astype(np.int64), float(top * RESOLUTION)


def rounded(airtime: Floats) -> Floats:
    """Shares of time without the last bits, which change with the units and would break ties."""
    return np.rint(airtime * 2.0**20) / 2.0**20
