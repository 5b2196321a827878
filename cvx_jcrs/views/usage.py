"""How full each link is. A link is as full as the fullest row of the region that it loads."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.core.region import Region
from cvx_jcrs.support.arrays import Floats


def at_level(region: Region, level: float) -> Region:
    """The region once its level u is settled."""
    fixed = region.fixed if region.stretch is None else region.fixed + level * region.stretch
    channels = tuple(
        replace(c, scale=c.scale * level, stretched=False) if c.stretched else c
        for c in region.channels
    )
    return replace(region, fixed=fixed, channels=channels, stretch=None)


def utilizations(result: Result, region: Region) -> Floats:
    """(L,): the use of what ``region`` gives each link when it has the network to itself."""
    return _fullest(result, _peaks(region))


def tightness(result: Result) -> Floats:
    """(L,): the use of what the answer's own level and schedule give each link."""
    region, level = result.model.region, result.level or 0.0
    supply = _peaks(at_level(region, level))
    if (schedule := result.schedule) is not None:
        given = schedule.shares @ schedule.rates
        for channel in region.channels:
            supply[channel.rows] = given[channel.rows] * (level if channel.stretched else 1.0)
    return _fullest(result, supply)


def _peaks(region: Region) -> Floats:
    peaks = region.fixed.copy()
    for channel in region.channels:
        peaks[channel.rows] += channel.scale * channel.oracle.peak_rates
    return peaks


def _fullest(result: Result, supply: Floats) -> Floats:
    region, loads = result.model.region, result.loads
    if loads is None:
        return np.zeros(region.n_links)
    spent = 0.0 if region.budgets is None else region.budgets @ result.rates
    use = np.r_[loads, region.shared @ loads + spent]
    shares = np.divide(use, supply, out=np.zeros_like(use), where=supply > 0)
    own, (rows, links) = shares[: region.n_links], region.shared.nonzero()
    np.maximum.at(own, links, shares[region.n_links + rows])
    return own
