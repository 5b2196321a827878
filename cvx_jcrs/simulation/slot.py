"""What a policy sees before a slot, and what a callback sees after it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cvx_jcrs.core.model import Model
from cvx_jcrs.core.region import Region
from cvx_jcrs.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Slot:
    """The network at the start of a slot.

    Attributes
    ----------
    number : 1 for the first slot.
    model : the model after the events so far. Under fading its region is the average one.
    region : what the links can carry in this slot's channel state.
    queues : (N, D) the physical queues Q. Read-only, and overwritten after the slot.
    """

    number: int
    model: Model
    region: Region
    queues: Floats

    def max_weight(self, weights: ArrayLike) -> Floats:
        """(L,): the link rates of greatest total weight that this slot allows."""
        region, gains = self.region, np.maximum(np.asarray(weights, dtype=float), 0.0)
        if gains.shape != (region.n_links,):
            raise ValueError(f"max_weight needs {region.n_links} weights; got shape {gains.shape}.")
        if region.n_rows > region.n_links:
            link = self.model.topology.link_ends(region.row_links[region.n_links])
            raise ValueError(
                f"MaxWeight cannot keep radio link {link} under a capacity that is below its rate "
                "in the oracle. Lower that rate instead, or use policy 'uzawa'."
            )
        rates = region.fixed.copy()
        for channel in region.channels:
            rates[channel.rows] += channel.scale * channel.oracle(gains[channel.rows])
        return np.where(gains > 0, rates, 0.0)


Decision = tuple[Floats, Floats]
Policy = Callable[[Slot], Decision]


class State(NamedTuple):
    """The network at the end of a slot. Copy the arrays to keep them: later slots overwrite them.

    Attributes
    ----------
    slot : its number, from 1.
    rates, routing : the policy's x (F,) and r (L, D).
    queues : (N, D) the physical queues Q.
    virtual_queues : (N, D) the policy's λ or weights, or None if it keeps none.
    residual : ‖Bx + Ar‖.
    """

    slot: int
    rates: Floats
    routing: Floats
    queues: Floats
    virtual_queues: Floats | None
    residual: float


def read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
