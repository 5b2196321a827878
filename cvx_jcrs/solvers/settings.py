"""The options of ``solve(method="jcrs")``."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from cvx_jcrs.certificate.result import Progress
from cvx_jcrs.support.arrays import Floats

# Arguments of CVXPY's own solve. These steer only its compiler and its log, so any value will do.
_IDLE = "ignore_dpp", "enforce_dpp", "canon_backend", "qcp", "bibtex", "solver_verbose"
# These must be off.
_REFUSED = {
    "solver": 'method="jcrs" is a solver itself. method="jcrs_exact" takes one of CVXPY\'s',
    "gp": "a JCRS problem is not a geometric program",
    "nlp": "a JCRS problem is not handed to a nonlinear solver",
    "requires_grad": "a JCRS solve cannot be differentiated",
}
_CHOICES = {"algorithm": ("auto", "uzawa"), "subproblems": ("auto", "osqp", "exact")}


class Iterate(NamedTuple):
    """What a callback receives after each iteration.

    ``rates`` is the raw iterate x, which need not be feasible. ``gap`` is the last one certified.
    """

    iteration: int
    rates: Floats
    gap: float


@dataclass(frozen=True)
class Settings:
    """Validated options.

    Attributes
    ----------
    tol : the certified gap at which to stop.
    max_iter, time_limit : limits on iterations and on seconds.
    algorithm : "auto" for the fastest variant, or "uzawa" for the paper's Algorithm 1.
    subproblems : how Algorithm 1 takes its routing step: "auto" by compiled kernels, and "osqp"
        with OSQP. On radios both bound a slot's work, where "exact" projects to rounding error.
    rho, tau, beta : Algorithm 1's parameters. Giving any of them selects that algorithm.
    warm_start : whether to start from the last solve. None does so only if the data has changed.
    verbose : print progress.
    callback : called with an `Iterate` after every iteration. Returning True stops the run.
    progress : called with a `Progress` at each check of the certificate, which costs far less.
    refine : whether to go on past ``tol`` while that is cheap. Users ask by giving no ``tol``.
    """

    tol: float = 1e-4
    max_iter: int = 200_000
    time_limit: float = math.inf
    algorithm: str = "auto"
    subproblems: str = "auto"
    rho: float | None = None
    tau: float | None = None
    beta: ArrayLike | None = None
    warm_start: bool | None = None
    verbose: bool = False
    callback: Callable[[Iterate], object] | None = None
    progress: Callable[[Progress], object] | None = None
    refine: bool = False

    @classmethod
    def parse(cls, options: dict[str, Any], known: tuple[str, ...] = ()) -> Settings:
        """Settings from keyword arguments, where None stands for the default."""
        known = known or tuple(field.name for field in fields(cls) if field.name != "refine")
        for name, reason in _REFUSED.items():
            if options.get(name):
                raise TypeError(f"{name}={options[name]!r} cannot be honoured: {reason}.")
        options = {name: v for name, v in options.items() if name not in (*_IDLE, *_REFUSED)}
        if unknown := [name for name in options if name not in known]:
            raise TypeError(f"Unknown option {unknown[0]!r}. The options are: {', '.join(known)}.")
        given = {name: value for name, value in options.items() if value is not None}
        return cls(**given, refine="tol" not in given)

    def __post_init__(self) -> None:
        for name in ("tol", "time_limit"):
            if not isinstance(value := getattr(self, name), Real) or not float(value) >= 0:
                raise ValueError(f"{name} must be a number, at least 0; got {value!r}.")
        whole = isinstance(self.max_iter, Real) and float(self.max_iter).is_integer()
        if not whole or self.max_iter < 0:
            raise ValueError(f"max_iter must be a whole number, at least 0; got {self.max_iter!r}.")
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {choices}; got {value!r}.")
        for name in ("callback", "progress"):
            if (value := getattr(self, name)) is not None and not callable(value):
                raise TypeError(f"{name} must be callable; got {value!r}.")

    @property
    def runs_uzawa(self) -> bool:
        tuned = any(value is not None for value in (self.rho, self.tau, self.beta))
        return tuned or self.algorithm == "uzawa" or self.subproblems != "auto"
