"""``method="jcrs_exact"``: Newton's method and column generation around CVXPY's solvers.

Conic solvers lose accuracy, or fail, on sums of logarithms over large or uneven networks. So each
round hands CVXPY a quadratic program instead, on the paths and schedules generated so far. No
iterate of the ADMM is used, and the answer is judged by the same certificate.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.solvers.backends import in_order
from cvx_jcrs.solvers.columns import LONGEST_PATIENCE, Columns
from cvx_jcrs.solvers.driver import Run, Stalled, run
from cvx_jcrs.solvers.exact.master import Master
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.support.arrays import Floats

_OPTIONS = "tol", "max_iter", "time_limit", "solver", "verbose", "callback", "progress"
_DEFAULTS = {"tol": 1e-8, "max_iter": 5_000}
# A set Γ of at most this many maximal schedules is written out whole.
_LISTED = 1_000
# Rounds for which an idle path and an idle schedule stay, and for which a solver may gain nothing.
_PATIENCE, _FRUITLESS = (4, 6), 4
_STIFFNESS = 3.0  # of the penalty on overload, at a gap of 1


def exact_settings(options: dict[str, Any]) -> tuple[Settings, str | None]:
    """The settings of an exact solve, and the CVXPY solver to try first."""
    given = {name: value for name, value in options.items() if value is not None}
    given.pop("warm_start", None)  # x* never depends on an earlier solve
    solver = given.pop("solver", None)
    if solver is not None and (solver := str(solver).upper()) not in cp.installed_solvers():
        raise ValueError(f"solver must be one of {cp.installed_solvers()}; got {solver!r}.")
    return Settings.parse(_DEFAULTS | given, _OPTIONS), solver


def solve_centrally(model: Model, settings: Settings, solver: str | None = None) -> Run:
    solvers = in_order(solver)
    return run(model, settings, "exact", lambda s, c: Centralized(s, c, settings.tol, solvers))


class Centralized:
    """One iteration is one program solved by the first of ``solvers`` that still makes progress."""

    refining = False

    def __init__(
        self, scaled: Scaled, certifier: Certifier, tol: float, solvers: tuple[str, ...]
    ) -> None:
        self._certifier, self._tol, self._solvers = certifier, tol, solvers
        self._columns = columns = Columns(scaled, certifier, listed=_LISTED)
        self._earlier_prices = self._first_prices = columns.prices
        self._fruitless, self._record, self._grew = 0, np.inf, False
        self._started = False
        self._offer_rates()
        self.due = int(len(columns.paths) > 0)

    @property
    def rates(self) -> Floats:
        return self._columns.paths.flow_sums(self._columns.rates)

    def advance(self, most: int) -> int:
        first, self.due = self._fruitless // _FRUITLESS, 0
        self._earlier_prices = self._columns.prices
        step = self._improve if self._certifier.point else self._fit_floors
        if not any(step(solver) for solver in self._solvers[first:] + self._solvers[:first]):
            raise Stalled(f"Every solver failed ({', '.join(self._solvers)})")
        return 1

    def check(self, last: bool) -> tuple[float, float]:
        columns, certifier, self.due = self._columns, self._certifier, 1
        self._offer_rates()
        certifier.offer_direction(columns.prices)
        if certifier.model.level or certifier.model.costs:
            # Padded prices can pay far too much for these, and the padding only fades with the gap.
            certifier.offer_quote(certifier.quote(columns.prices))
        residuals = columns.residuals(self._earlier_prices)
        # Fitting floors has hard rows, on which dropped columns would come back in a cycle.
        patience = _PATIENCE if certifier.point else (LONGEST_PATIENCE, LONGEST_PATIENCE)
        self._grew = grew = columns.generate(self._tol, True, *patience)
        if certifier.within(self._tol):
            self._polish()
        elif certifier.gap < 0.9 * self._record or (grew and certifier.gap > 1e-6):
            self._fruitless, self._record = 0, certifier.gap
        else:
            self._fruitless += 1
        if self._fruitless == _FRUITLESS * len(self._solvers) and not certifier.within(self._tol):
            raise Stalled(f"No solver could get any closer ({', '.join(self._solvers)})")
        return residuals

    def _polish(self) -> None:
        """A gap of ε pins the rates only to √ε. One more Newton step squares their error."""
        if len(self._columns.paths) and not self._certifier.ray and self._improve(self._solvers[0]):
            self._offer_rates(preferred_within=self._tol)

    def _offer_rates(self, preferred_within: float = -1.0) -> None:
        """Offer the iterate. The first one that can be made feasible is where Newton starts."""
        columns, certifier, pool = self._columns, self._certifier, self._columns.pool
        certifier.offer_rates(
            columns.paths, columns.rates, pool.usage(), preferred_within, pool.level
        )
        if certifier.point and not self._started:
            self._started, columns.rates = True, certifier.point.path_rates
            if certifier.model.costly:
                columns.prices = self._first_prices

    def _improve(self, solver: str) -> bool:
        """A Newton step, on rows that stiffen as the gap closes and are hard once it has."""
        columns, certifier = self._columns, self._certifier
        utility, gap = certifier.utility, certifier.gap
        rates = np.clip(self.rates, certifier.floors, utility.upper)
        telling = utility.steep & (rates > utility.lower)
        master = self._master(np.where(telling, rates, np.maximum(rates, columns.fair_rates)))
        stiffness = _STIFFNESS / min(gap, 1.0) ** 0.25 if gap > self._tol else np.inf
        step = partial(master.newton_step, rates, solver=solver)
        if not certifier.model.stretching and (rates <= certifier.floors * (1 + 1e-6)).all():
            return self._both_ways(master, step, stiffness)
        # A row of negligible price yields only to a far stiffer penalty, on which solvers may fail.
        boosts = dict.fromkeys([100 ** (self._fruitless % _FRUITLESS), 1])
        if not any(step(stiffness * boost) for boost in boosts):
            return False
        columns.rates, columns.pool.shares, columns.prices = master.solution()
        return True

    def _fit_floors(self, solver: str) -> bool:
        master = self._master(self._columns.fair_rates)
        return self._both_ways(master, partial(master.fit_floors, solver=solver), _STIFFNESS)

    def _both_ways(self, master: Master, step: Callable[[float], bool], stiffness: float) -> bool:
        """Floors cannot give way, so only hard rows give a point. Soft ones find better columns."""
        steering = master.solution() if self._grew and step(stiffness) else None
        if (steering is None or master.soft) and not step(np.inf):
            return False
        rates, shares, prices = master.solution()
        self._certifier.offer_direction(prices)
        prices = prices if steering is None else steering[2]
        self._columns.rates, self._columns.pool.shares, self._columns.prices = rates, shares, prices
        return True

    def _master(self, sizes: Floats) -> Master:
        return Master(self._columns, self._certifier, np.where(sizes > 0, sizes, 1.0))
