"""Applying rewrites until none fits, and undoing them."""

from __future__ import annotations

from collections.abc import Callable

from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.rewrites.base import Prices, Rewrite
from cvx_jcrs.modeling.rewrites.bounds import Background, Imply, Shift, Tighten
from cvx_jcrs.modeling.rewrites.curves import Factor, Straighten
from cvx_jcrs.modeling.rewrites.definitions import find_definitions
from cvx_jcrs.modeling.rewrites.intervals import Interval
from cvx_jcrs.modeling.rewrites.naming import Name, Reprice
from cvx_jcrs.modeling.rewrites.pieces import Pieces
from cvx_jcrs.modeling.rewrites.redundancy import Drop, Relieve
from cvx_jcrs.modeling.rewrites.saturation import Saturate
from cvx_jcrs.modeling.rewrites.shares import Complement, Segments
from cvx_jcrs.modeling.rewrites.signs import Flip, Split
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Floats

# The first that fits is applied, and then the search starts again.
_RULES: tuple[Callable[[Survey, bool], Rewrite | None], ...] = (
    Drop.find_slack,
    Interval.find,
    Saturate.find,
    Factor.find,
    Straighten.find,
    Shift.find_pinned,
    Split.find_mirrored,
    Segments.find,
    find_definitions,
    Pieces.find,
    Relieve.find,
    Flip.find,
    Shift.find_constants,
    Imply.find,
    Complement.find,
    Drop.find_dependent,
    Name.find_repeated,
    Reprice.find,
    Name.find_rewarded,
    Split.find,
    Shift.find_floors,
    Background.find,
)
# Far more than any real model needs. Every rewrite is exact, so stopping early is safe.
_MOST_REWRITES = 100


class Chain:
    """A program as simple as the rewrites make it. A ``bold`` chain also tries doubtful ones.

    ``curve`` is the step that has changed the objective's value, if one has.
    """

    def __init__(self, program: Program, bold: bool) -> None:
        self.steps: list[Rewrite] = []
        self.survey = Survey(program)
        while len(self.steps) < _MOST_REWRITES and (step := self._next(bold)):
            self.steps.append(step)
            self.survey = Survey(step.after)
        self.curve = next((step for step in self.steps if isinstance(step, Straighten)), None)

    def _next(self, bold: bool) -> Rewrite | None:
        if step := Tighten.find(self.survey, bold):
            return step
        p = self.survey.program
        plain = self.survey.packing.all() and (p.limits < float("inf")).all()
        if plain and p.held.all() and not bold:
            return None
        return next(filter(None, (rule(self.survey, bold) for rule in _RULES)), None)

    def objective(self, value: float) -> float:
        """A value of the last program's objective as one of the first's."""
        return self.curve.objective(value) if self.curve else value

    def slope(self, bound: float) -> float:
        """The factor by which `prices` scales those that prove this bound of the last program."""
        return self.curve.slope(bound) if self.curve else 1.0

    def forward(self, values: Floats) -> Floats:
        for step in self.steps:
            values = step.forward(values)
        return values

    def values(self, values: Floats) -> Floats:
        for step in reversed(self.steps):
            values = step.values(values)
        return values

    def prices(self, prices: Prices) -> Prices:
        for step in reversed(self.steps):
            prices = step.prices(prices)
        return prices
