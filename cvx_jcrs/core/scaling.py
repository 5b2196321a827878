"""The model in the units and the order that the solvers work in."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.support.arrays import Floats, Ints

_KEPT_BITS = 34
_MOST_DECADES = 250


@dataclass(frozen=True, eq=False)
class Scaled:
    """``model`` is ``original`` with rates and utility of order 1, and flows sorted by column.

    Its flow k is the original's flow ``order[k]``.
    """

    original: Model
    model: Model
    order: Ints
    rate_unit: float
    utility_unit: float

    @classmethod
    def of(cls, original: Model) -> Scaled:
        net, utility = original.topology, original.utility
        rate_unit = float(original.region.capacities.max(initial=0.0)) or 1.0
        probe = utility.lower + np.minimum(rate_unit, utility.upper - utility.lower) / 2
        utility_unit = utility.totals(probe)[1] / net.n_flows or 1.0
        powers = (1 - utility.alphas[utility.alphas > 0]) * np.log10(rate_unit)
        if abs(powers).max(initial=0.0) > _MOST_DECADES:
            raise ValueError(
                f"At rates near {rate_unit:.3g}, a power in the utility is beyond floating point. "
                "Use a smaller alpha, or state capacities in a unit that brings them near 1."
            )
        order = np.argsort(net.columns, kind="stable")
        model = Model(
            replace(net, sources=net.sources[order], columns=net.columns[order]),
            original.lower[order] / rate_unit,
            original.upper[order] / rate_unit,
            utility.select(order).rescaled(rate_unit, utility_unit),
            original.region.rescaled(rate_unit),
        )
        return cls(original, model, order, rate_unit, utility_unit)

    @property
    def price_unit(self) -> float:
        return self.utility_unit / self.rate_unit

    def user_rates(self, rates: Floats) -> Floats:
        """Injection rates in the user's order and units."""
        restored = np.empty_like(rates)
        restored[self.order] = rates * self.rate_unit
        return restored


def coarse(values: Floats) -> Floats:
    """``values`` rounded to about ten digits.

    The same model in other units scales to numbers that differ in their last bit, which is enough
    to break a tie between two paths the other way. Iterating on rounded data makes such runs
    identical. Certificates always use the data as given.
    """
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(mantissas, _KEPT_BITS)), exponents - _KEPT_BITS)
