"""Applying rewrites until none fits, and undoing them."""

from __future__ import annotations

from collections.abc import Callable

from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.rewrites.base import Prices, Rewrite
from cvx_jcrs.modeling.rewrites.bounds import Shift, Tighten
from cvx_jcrs.modeling.rewrites.definitions import find_definitions
from cvx_jcrs.modeling.rewrites.naming import Name, Reprice
from cvx_jcrs.modeling.rewrites.pieces import Pieces
from cvx_jcrs.modeling.rewrites.redundancy import Drop
from cvx_jcrs.modeling.rewrites.signs import Flip, Split
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Floats

# The first that fits is applied, and then the search starts again.
_RULES: tuple[Callable[[Survey, bool], Rewrite | None], ...] = (
    Drop.find_slack,
    Shift.find_pinned,
    Split.find_mirrored,
    find_definitions,
    Pieces.find,
    Drop.find_dependent,
    Name.find_repeated,
    Reprice.find,
    Name.find_rewarded,
    Flip.find,
    Split.find,
    Shift.find_floors,
)
# Far more than any real model needs. Every rewrite is exact, so stopping early is safe.
_MOST_REWRITES = 100


class Chain:
    """A program as simple as the rewrites make it. A ``bold`` chain also tries doubtful ones."""

    def __init__(self, program: Program, bold: bool) -> None:
        self.steps: list[Rewrite] = []
        self.survey = Survey(program)
        while len(self.steps) < _MOST_REWRITES and (step := self._next(bold)):
            self.steps.append(step)
            self.survey = Survey(step.after)

    def _next(self, bold: bool) -> Rewrite | None:
        if step := Tighten.find(self.survey, bold):
            return step
        p = self.survey.program
        if p.held.all() and self.survey.packing.all() and (p.limits < float("inf")).all():
            return None
        return next(filter(None, (rule(self.survey, bold) for rule in _RULES)), None)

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
