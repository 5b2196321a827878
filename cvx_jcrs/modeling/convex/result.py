"""What the solve of a general convex problem returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NoReturn

from cvx_jcrs.certificate.result import Progress, Result
from cvx_jcrs.scheduling.schedule import Schedule


@dataclass(frozen=True, eq=False, repr=False)
class ConvexResult:
    """The outcome of ``method="jcrs_exact"`` on a problem that is not a network model.

    Its links are the entries of the schedulable constraints, in order.

    Attributes
    ----------
    status, message, algorithm, iterations, history : as in a `Result`.
    utility, bound : the optimum of the maximized objective lies between them.
    gap : their difference and the worth of the point's rounding errors, relative to the objective.
    schedule : the time shares that carry the loads, or None without radios or a feasible point.
    """

    status: str
    message: str
    iterations: int
    history: tuple[Progress, ...]
    utility: float
    bound: float
    gap: float
    schedule: Schedule | None = None
    algorithm: str = "exact-convex"

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("_") and (name in Result.__annotations__ or hasattr(Result, name)):
            raise AttributeError(
                f"This result has no {name!r}: the problem was solved as a general convex one, not "
                "as a network model. Read its variables' values and its constraints' dual values."
            )
        raise AttributeError(f"'ConvexResult' object has no attribute {name!r}")

    def __repr__(self) -> str:
        lines = [
            f"{self.status}: {self.message}",
            f"  utility     {self.utility:.10g}",
            f"  bound       {self.bound:.10g}",
            f"  iterations  {self.iterations:,} ({self.algorithm})",
        ]
        return "\n".join(lines + [repr(self.schedule)] * (self.schedule is not None))
