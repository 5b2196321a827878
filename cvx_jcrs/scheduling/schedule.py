"""A schedule that radios can run: a few rate vectors, each for a share of the time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.region import Region, TimeShares
from cvx_jcrs.scheduling.caratheodory import reduce_mixture
from cvx_jcrs.scheduling.frame import Frame, round_to_frame
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, Ints

_ROWS_SHOWN, _LINKS_SHOWN = 10, 12


class State(NamedTuple):
    """What runs while ``links`` are in one fading state: ``rates`` (k, L), for the same shares."""

    probability: float
    links: Ints
    rates: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Time sharing among k ≤ L + 1 rate vectors, with ``shares @ rates >= load`` (Lemma 8).

    Where the level u stretches the radios' time, ``u * shares @ rates`` carries the load.
    Where the oracles schedule rows that links share, the columns are those rows, not links.

    Attributes
    ----------
    shares : (k,) positive, largest first, with sum 1.
    rates : (k, L) feasible rate vectors of the whole network. Wired links are on in all of them.
    load : (L,) what the schedule has to carry. A link idles for the time that it does not need.
    states : under fading, one `State` for each; ``rates`` is their probability-weighted sum.
        Otherwise empty.
    """

    shares: Floats
    rates: Floats
    load: Floats
    _routing: sp.csc_array
    states: tuple[State, ...] = ()

    @cached_property
    def split(self) -> Floats:
        """(L, D): the part of each link's busy time that goes to each destination.

        It is the same in every rate vector. A row sums to 1, or to 0 if the link has no load.
        """
        return self._routing.toarray() / np.where(self.load > 0, self.load, 1.0)[:, None]

    def frame(self, n: int) -> Frame:
        """The schedule rounded to a TDMA frame of ``n`` slots, with what the rounding loses."""
        if isinstance(n, bool) or not isinstance(n, Integral) or n < 1:
            raise ValueError(f"A frame needs a whole number of slots, at least 1; got {n!r}.")
        return round_to_frame(self.shares, self.rates, self.load, int(n))

    def __repr__(self) -> str:
        k, n_links = self.rates.shape
        fading = f", averaged over {len(self.states)} fading states" if self.states else ""
        lines = [
            f"Schedule of {k} rate vector{'s' * (k != 1)} on {n_links} links{fading}",
            "   share  loaded links that are on",
        ]
        for share, rates in zip(self.shares[:_ROWS_SHOWN], self.rates, strict=False):
            on = np.flatnonzero((rates > 0) & (self.load > 0))
            more = f" and {len(on) - _LINKS_SHOWN} more" if len(on) > _LINKS_SHOWN else ""
            lines.append(f"{share:8.2%}  {' '.join(map(str, on[:_LINKS_SHOWN])) or 'none'}{more}")
        if k > _ROWS_SHOWN:
            lines.append(f"{self.shares[_ROWS_SHOWN:].sum():8.2%}  in {k - _ROWS_SHOWN} more")
        return "\n".join(lines)


def build_schedule(
    region: Region,
    usage: tuple[TimeShares, ...],
    routing: Floats | sp.csc_array,
    injected: tuple[Ints, Floats] | None = None,
    level: float | None = None,
) -> Schedule:
    """One time line for all channels, on which ``usage`` carries ``routing`` (L, D).

    Budgets need ``injected``, each flow's column and rate. A stretched region needs its ``level``.
    """
    routing = sp.csc_array(routing)
    columns = np.unique(np.concatenate([channel.rows for channel in region.channels]))
    if (columns < region.n_links).all():
        columns = np.arange(region.n_links)
    else:
        further = region.shared @ routing
        if region.budgets is not None and injected is not None:
            cells, shape = (np.arange(len(injected[0])), injected[0]), routing.shape[1]
            further += region.budgets @ sp.csr_array((injected[1], cells), (len(cells[0]), shape))
        routing = sp.vstack([routing, further], format="csr")[columns].tocsc()
    load, wires = ranks.total(routing.sum(axis=1)), region.fixed[columns]
    if region.stretch is not None:
        in_step = level is None or any(channel.stretched for channel in region.channels)
        wires = wires + region.stretch[columns] * (1.0 if in_step else level)
    wires = np.where(wires < np.inf, wires, load)
    shares, picks = _merge([used.shares for used in usage])
    parts = [
        channel.spread(used.rates[pick], region.n_rows)[:, columns]
        for channel, used, pick in zip(region.channels, usage, picks, strict=True)
    ]
    radio = sum(parts, np.zeros((len(shares), len(columns))))
    needed = radio[:, (load > 0) & (radio != radio[0]).any(axis=0)]
    # Rows that differ only on links without load are one row.
    first: dict[bytes, int] = {}
    twins = [first.setdefault(row.tobytes(), i) for i, row in enumerate(needed)]
    shares = np.bincount(twins, shares, len(shares)).astype(float)
    kept = np.flatnonzero(shares)
    if len(kept) > needed.shape[1] + 1:
        shares[kept] = reduce_mixture(shares[kept], needed[kept])
        kept = np.flatnonzero(shares)
    kept = kept[np.argsort(-shares[kept].round(12), kind="stable")]
    rates = radio[kept] + wires
    states = _states(region, columns, [part[kept] for part in parts], rates, wires)
    return Schedule(shares[kept] / shares[kept].sum(), rates, load, routing, states)


def _merge(channels: list[Floats]) -> tuple[Floats, list[Ints]]:
    """Cut time wherever a channel switches. Returns the lengths, and what each channel runs."""
    # Small shares go first, where the cuts are precise enough to keep them.
    orders = [np.argsort(shares.astype(np.float32), kind="stable") for shares in channels]
    sums = [np.cumsum(np.maximum(s[order], 0.0)) for s, order in zip(channels, orders, strict=True)]
    ends = [total / total[-1] for total in sums]
    cuts = np.unique(np.concatenate([[0.0, 1.0], *ends]))
    # Switches that only rounding tells apart are one switch.
    cuts = cuts[np.append(np.diff(cuts) > 1e-15 * cuts[1:], True)]
    middles = (cuts[:-1] + cuts[1:]) / 2
    picks = [order[np.searchsorted(end, middles)] for order, end in zip(orders, ends, strict=True)]
    return np.diff(cuts), picks


def _states(
    region: Region, columns: Ints, parts: list[Floats], rates: Floats, wires: Floats
) -> tuple[State, ...]:
    states = []
    for probability, c in (state for process in region.draws for state in process):
        links, own = np.searchsorted(columns, region.channels[c].rows), rates.copy()
        own[:, links] = wires[links] + parts[c][:, links] / (probability or 1.0)
        states.append(State(probability, links, own))
    return tuple(states)
