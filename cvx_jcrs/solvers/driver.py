"""The one loop that runs every method: iterate, certify, stop."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.certificate.outcome import Ray, conclude, progress
from cvx_jcrs.certificate.result import Progress, Result
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.region import TimeShares
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.solvers.printing import Printer
from cvx_jcrs.solvers.settings import Iterate, Settings
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats
from jcrs_oracles.runtime.clock import clock
from jcrs_oracles.runtime.deadline import OutOfTime, time_limit
from jcrs_oracles.runtime.interrupts import holding_ctrl_c

_ABRUPT = _TIMED_OUT, _INTERRUPTED = "Stopped by time_limit", "Interrupted"
# Seconds past the time limit for which solvers and oracles may work on the last check's bound.
GRACE = 0.5


class Method(Protocol):
    """An algorithm, working on a scaled model."""

    @property
    def rates(self) -> Floats:
        """The current iterate x."""

    @property
    def due(self) -> int:
        """The number of iterations until the next check of the certificate."""

    @property
    def refining(self) -> bool:
        """Whether to go on although the gap is small enough."""

    def advance(self, most: int) -> int:
        """Run between 1 and ``most`` iterations, briefly, and return how many.

        If it raises `OutOfTime`, it leaves the last whole iterate, fit for a check.
        """

    def check(self, last: bool) -> tuple[float, float]:
        """Offer the iterate to the certifier, and return the primal and dual residuals.

        On the ``last`` check of a run, offer a bound, at any cost that the deadline allows.
        """


class Stalled(Exception):
    """Raised by a method that can get no further. Its text says why."""


class Run(NamedTuple):
    """A finished run. ``method`` holds its last iterate, unless there is none to go on from.

    Attributes
    ----------
    row_prices : (R,) each row's whole price. With the next two, they prove the result's bound, or
        that the model is infeasible. All are in the user's units and order.
    earnings : (C,) a proved bound on what a unit of each channel's time earns at those prices.
    level_prices : (F,) the multipliers of ``x ≥ t·demand``.
    usage : how the point uses each channel. A stretched one supplies u times that.
    ray : if the model is unbounded, a feasible ``ray.origin`` and a direction from it.
    limit : what cut the run short, if anything did.
    """

    result: Result
    method: Method | None
    row_prices: Floats
    earnings: Floats
    level_prices: Floats
    usage: tuple[TimeShares, ...]
    ray: Ray | None = None
    limit: str = ""
    certifier: Certifier | None = None

    @property
    def route_rates(self) -> Floats | None:
        """(P,): the point's rate on each given route."""
        return self.result.route_rates


def run(
    model: Model,
    settings: Settings,
    name: str,
    start: Callable[[Scaled, Certifier], Method],
    prelude: Run | None = None,
) -> Run:
    """Run the method that ``start`` builds, until the certificate or a limit ends it.

    ``prelude`` is a run on the same model that prepared this one. If the clock or Ctrl-C ends
    either, the better of their points and of their bounds is kept.
    """
    deadline = clock() + settings.time_limit
    sizes = map(ranks.count, (model.topology.n_flows, model.topology.n_destinations))
    printer = Printer(settings.verbose and ranks.is_first(), model.described(*sizes), name)
    watched = ranks.anyone(settings.callback is not None)
    scaled = Scaled.of(model)
    history: list[Progress] = []
    certifier, method, iteration = None, None, 0
    limit = prelude.limit if prelude and prelude.limit in _ABRUPT else ""
    try:
        with holding_ctrl_c():  # there is no result without a certifier
            certifier = Certifier(scaled.model)
        with time_limit(deadline + GRACE - clock()):
            while not (_finished(certifier, method, settings.tol) or limit):
                method = method or start(scaled, certifier)
                while not (limit := limit_reached(settings, iteration, deadline)) and method.due:
                    most = min(1 if watched else method.due, settings.max_iter - iteration)
                    try:
                        iteration += method.advance(int(most))
                    except OutOfTime:
                        limit = _TIMED_OUT
                        break
                    if watched:
                        own = scaled.user_rates(method.rates)
                        rates = ranks.assembled(own, model.topology.places)
                        iterate = Iterate(iteration, rates, certifier.gap)
                        if limit := callback_stops(settings, iterate):
                            break
                residuals = method.check(bool(limit))
                if limit or _finished(certifier, method, settings.tol):
                    certifier.drop_dust(settings.tol)
                history.append(progress(scaled, certifier, iteration, residuals))
                printer.row(history[-1])
                ranks.alone(lambda: settings.progress and settings.progress(history[-1]))
    except (KeyboardInterrupt, OutOfTime, Stalled) as stop:
        if certifier is None:
            raise
        # The method may be half-way through a step, but the certifier only ever holds whole facts.
        method, limit = None, cause_of(stop)
        history.append(progress(scaled, certifier, iteration, (np.nan, np.nan)))
    if limit in _ABRUPT:
        certifier.salvage(prelude.certifier if prelude else None)
        residuals = history.pop()[1:3] if history else (np.nan, np.nan)
        history.append(progress(scaled, certifier, iteration, residuals))
    finish = partial(conclude, scaled, certifier, settings.tol, name, history)
    try:
        result, prices, ray = finish(limit)
    except KeyboardInterrupt:  # on first use this compiles kernels, for long enough to be hit
        result, prices, ray = finish(limit := _INTERRUPTED)
    printer.finish(result.status, result.message)
    usage = certifier.point.usage if certifier.point else ()
    method = None if certifier.infeasible or certifier.ray else method
    proof = prices.row_prices, prices.earnings, prices.level_prices
    return Run(result, method, *proof, usage, ray, limit, certifier)


def _finished(certifier: Certifier, method: Method | None, tol: float) -> bool:
    return certifier.infeasible or (certifier.within(tol) and not (method and method.refining))


def uninterrupted(inner: Run) -> Result:
    """The result of a run that is part of a larger task, which its Ctrl-C must end as well."""
    if inner.limit == _INTERRUPTED:
        raise KeyboardInterrupt
    return inner.result


def limit_reached(settings: Settings, iteration: int, deadline: float) -> str:
    if iteration >= settings.max_iter:
        return "Stopped by max_iter"
    return _TIMED_OUT if ranks.everyone(clock() >= deadline) else ""


def callback_stops(settings: Settings, iterate: Iterate) -> str:
    """Call the callback, and say so if it ends the run."""
    answer = ranks.alone(lambda: settings.callback(iterate) if settings.callback else None)
    stops = ranks.anyone(isinstance(answer, bool | np.bool_) and answer)
    return "The callback stopped the run" if stops else ""


def cause_of(stop: BaseException) -> str:
    if isinstance(stop, Stalled):
        return str(stop)
    return _TIMED_OUT if isinstance(stop, OutOfTime) else _INTERRUPTED
