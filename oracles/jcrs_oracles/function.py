"""A user's plain function as an oracle whose answers are checked."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from jcrs_oracles.base import Answer, Floats, Oracle, OracleError, OracleLike
from jcrs_oracles.runtime.deadline import check_time

# How many distinct answers are kept to compare new ones with.
_MEMORY = 256
# An oracle built on a MIP solver is optimal only to that solver's tolerances.
SLACK = 1e-6
# Rates this far below zero, relative to the greatest, are a solver's rounding.
_ROUNDING = 1e-9


def as_oracle(oracle: OracleLike, n_links: int, *, cuts: Any = None) -> Oracle:
    """Any callable as an `Oracle` on ``n_links`` links.

    A plain function is taken to be exact. Each of its answers is checked, and `OracleError` is
    raised on a wrong shape, a rate that is negative or not finite, or an answer that weighs less
    than an earlier one would. A built-in oracle is returned as it is, once its size is checked.

    ``cuts`` gives a function rows g ≥ 0 with ``g @ rates <= 1`` for all of its schedules: a matrix
    of shape (k, L), or a function from a load to one. One call of the oracle checks each row.
    """
    if isinstance(oracle, Oracle):
        if cuts is not None:
            raise TypeError(f"cuts are for a plain function, and {oracle.name} is an Oracle.")
        oracle._bind(n_links)
        if oracle.n_links != n_links:
            raise OracleError(
                f"Oracle {oracle.name} has {oracle.n_links} links, but the network has {n_links}."
            )
        return oracle
    require_callable(oracle)
    return _Function(oracle, n_links, cuts)


def require_callable(oracle: object) -> None:
    if isinstance(oracle, type):
        raise TypeError(f"Pass an instance of {oracle.__name__} as the oracle, not the class.")
    if not callable(oracle):
        raise TypeError(
            f"An oracle is a function from link weights to link rates, not a "
            f"{type(oracle).__name__}. For a list of rate vectors, use RateTable(rows)."
        )


def name_of(oracle: object) -> str:
    if isinstance(oracle, Oracle):
        return oracle.name
    function = getattr(oracle, "func", oracle)  # functools.partial has no name of its own
    return str(getattr(function, "__name__", type(function).__name__))


class _Function(Oracle):
    def __init__(self, function: OracleLike, n_links: int, cuts: Any) -> None:
        self.name = name_of(function)
        self.n_links = n_links
        self._function = function
        self._answers = np.zeros((_MEMORY, n_links))
        self._n_answers = 0
        self._limits: dict[bytes, float] = {}
        fixed = cuts is not None and not callable(cuts)
        self._offered: Callable[[Floats], Any] | sparse.csr_array | None
        self._offered = self._checked_cuts(cuts) if fixed else cuts

    def _solve(self, weights: Floats) -> Answer:
        # Links may idle, so the function need not know what a negative weight means.
        gains = np.maximum(weights, 0.0)
        rates = self._checked(self._function(gains.copy()))
        value = float(gains @ rates)
        earlier = self._answers @ gains
        best = float(earlier.max())
        if value < best * (1 - SLACK):
            raise OracleError(
                f"Oracle {self.name} returned a schedule of weight {value:.9g}, but one that it "
                f"gave before weighs {best:.9g} on the same weights. An oracle must return a "
                f"schedule of greatest weight from a fixed set; try it with check_oracle."
            )
        if not (self._answers[np.isclose(earlier, value, atol=0)] == rates).all(axis=1).any():
            self._answers[self._n_answers % _MEMORY] = rates
            self._n_answers += 1
        return Answer(np.where(weights < 0, 0.0, rates), max(value, best))

    def _cuts(self, load: Floats, deep: bool) -> sparse.csr_array:
        if callable(self._offered):
            return self._checked_cuts(self._offered(load.copy()))
        return super()._cuts(load, deep) if self._offered is None else self._offered

    def _proved(self, rows: sparse.csr_array) -> sparse.csr_array:
        limits = np.array([self._limit(rows[[k]]) for k in range(rows.shape[0])])
        return sparse.csr_array(sparse.diags_array(1 / limits) @ rows)

    def _limit(self, row: sparse.csr_array) -> float:
        """1, or the little more that the oracle's own rounding lets a schedule fill a cut to."""
        if (key := row.indices.tobytes() + row.data.tobytes()) not in self._limits:
            check_time()
            if (most := self._solve(row.toarray()[0]).bound) > 1 + SLACK:
                raise OracleError(
                    f"Oracle {self.name} offered a cut on links {sorted(row.indices.tolist())} "
                    f"that one of its own schedules fills to {most:.9g}. No schedule may exceed 1."
                )
            self._limits[key] = max(most, 1.0)
        return self._limits[key]

    def _checked_cuts(self, cuts: Any) -> sparse.csr_array:
        try:
            given = cuts if sparse.issparse(cuts) else np.array(cuts, dtype=float, ndmin=2)
            rows = sparse.csr_array(given if given.shape != (1, 0) else (0, self.n_links))
        except (TypeError, ValueError):
            rows = None
        if rows is None or rows.shape[1:] != (self.n_links,):
            got = f"{cuts!r:.80}" if rows is None else f"shape {rows.shape}"
            raise OracleError(
                f"Oracle {self.name} needs cuts of shape (k, {self.n_links}), but got {got}."
            )
        if not (np.isfinite(rows.data) & (rows.data >= 0)).all():
            raise OracleError(f"Oracle {self.name} needs cuts whose entries are finite and ≥ 0.")
        return rows.astype(float)

    def _checked(self, answer: object) -> Floats:
        try:
            rates = np.array(answer, dtype=float)
        except (TypeError, ValueError):
            rates = None
        if rates is None or rates.shape != (self.n_links,):
            got = f"shape {rates.shape}" if rates is not None and rates.ndim else f"{answer!r:.80}"
            raise OracleError(
                f"Oracle {self.name} returned {got}; it must return one rate per link, "
                f"shape ({self.n_links},)."
            )
        bad = ~np.isfinite(rates)
        if bad.any():
            link = np.flatnonzero(bad)[0]
            shown = "NaN" if np.isnan(rates[link]) else rates[link]
            raise OracleError(
                f"Oracle {self.name} returned {shown} for link {link}; rates must be finite."
            )
        if rates.min(initial=0.0) < -_ROUNDING * rates.max(initial=0.0):
            raise OracleError(
                f"Oracle {self.name} returned the negative rate {rates.min():g} "
                f"for link {rates.argmin()}."
            )
        return np.maximum(rates, 0.0)
