"""The size of a model's rates and prices, from which defaults follow in any units."""

import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.solvers.solve import rough_optimum
from cvx_jcrs.support.arrays import Floats


def typical(model: Model) -> tuple[float, float]:
    """The mean rate x and the mean price U′(x) of a unit of data, near the optimum."""
    rates = rough_optimum(model).rates
    if rates is not None and (spending := model.utility.totals(rates)[1]) > 0:
        return float(rates.mean()), spending / float(rates.sum())
    scaled = Scaled.of(model)
    return scaled.rate_unit, scaled.price_unit


def outlet_capacities(model: Model) -> Floats:
    """(F,): the total capacity of the links that leave each flow's source."""
    net = model.topology
    totals = np.bincount(net.tails, model.region.capacities, net.n_nodes)
    return np.asarray(totals[net.sources], dtype=float)
