"""The one loop that runs every method: iterate, certify, stop."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from cvx_jcrs.admm.settings import Iterate, Settings
from cvx_jcrs.core.arrays import Floats
from cvx_jcrs.core.certificate import Certifier
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.outcome import conclude, progress
from cvx_jcrs.core.printing import Printer
from cvx_jcrs.core.region import TimeShares
from cvx_jcrs.core.result import Progress, Result
from cvx_jcrs.core.scaling import Scaled


class Method(Protocol):
    """An algorithm, working on a scaled model."""

    @property
    def rates(self) -> Floats:
        """The current iterate x."""

    @property
    def due(self) -> int:
        """The number of iterations until the next check of the certificate."""

    def advance(self, most: int) -> int:
        """Run between 1 and ``most`` iterations, briefly, and return how many."""

    def check(self, last: bool) -> tuple[float, float]:
        """Offer the iterate to the certifier, and return the primal and dual residuals.

        On the ``last`` check of a run, offer a bound however costly it is.
        """


class Stalled(Exception):
    """Raised by a method that can get no further. Its text says why."""


class Run(NamedTuple):
    """A finished run. ``method`` holds its last iterate, unless there is none to go on from.

    ``row_prices`` prove its result, and ``support`` bounds what any load can earn at them.
    """

    result: Result
    method: Method | None
    row_prices: Floats
    support: float
    usage: tuple[TimeShares, ...]


def run(
    model: Model, settings: Settings, name: str, start: Callable[[Scaled, Certifier], Method]
) -> Run:
    """Run the method that ``start`` builds, until the certificate or a limit ends it."""
    deadline = time.perf_counter() + settings.time_limit
    printer = Printer(settings.verbose, model, name)
    scaled = Scaled.of(model)
    certifier = Certifier(scaled.model)
    history: list[Progress] = []
    method, iteration, limit = None, 0, ""
    try:
        while not (certifier.infeasible or certifier.within(settings.tol) or limit):
            method = method or start(scaled, certifier)
            while not (limit := _limit(settings, iteration, deadline)) and method.due:
                most = 1 if settings.callback else min(method.due, settings.max_iter - iteration)
                iteration += method.advance(int(most))
                if settings.callback:
                    iterate = Iterate(iteration, scaled.user_rates(method.rates), certifier.gap)
                    answer = settings.callback(iterate)
                    if isinstance(answer, bool | np.bool_) and answer:
                        limit = "The callback stopped the run"
                        break
            history.append(progress(scaled, certifier, iteration, method.check(last=bool(limit))))
            printer.row(history[-1])
            if settings.progress:
                settings.progress(history[-1])
    except (KeyboardInterrupt, Stalled) as stop:
        # The method may be half-way through a step, but the certifier only ever holds whole facts.
        method, limit = None, str(stop) if isinstance(stop, Stalled) else "Interrupted"
        history.append(progress(scaled, certifier, iteration, (np.nan, np.nan)))
    result = conclude(scaled, certifier, settings.tol, name, history, limit)
    printer.finish(result)
    usage = certifier.point.usage if certifier.point else ()
    method = None if certifier.infeasible else method
    prices, support = certifier.proof
    unit = 1.0 if certifier.infeasible else scaled.price_unit
    return Run(result, method, prices * unit, support * unit * scaled.rate_unit, usage)


def _limit(settings: Settings, iteration: int, deadline: float) -> str:
    if iteration >= settings.max_iter:
        return "Stopped by max_iter"
    return "Stopped by time_limit" if time.perf_counter() >= deadline else ""
