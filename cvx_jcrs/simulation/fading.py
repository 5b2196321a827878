"""Drawing each slot's channel state (section VII-C)."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from cvx_jcrs.core.region import Region

# How many combinations of states keep their region, and so their warm start, between visits.
REMEMBERED_STATES = 256


class ChannelStates:
    """The instantaneous regions whose average is ``region``."""

    def __init__(self, region: Region, rng: np.random.Generator) -> None:
        self._average, self._rng = region, rng
        self._cuts = [np.cumsum([p for p, _ in process])[:-1] for process in region.draws]
        self._region_of = lru_cache(REMEMBERED_STATES)(partial(_region_in, region))

    def draw(self) -> Region:
        if not self._cuts:
            return self._average
        return self._region_of(
            tuple(int(np.searchsorted(cuts, self._rng.random(), "right")) for cuts in self._cuts)
        )


def _region_in(average: Region, states: tuple[int, ...]) -> Region:
    fading = {index for process in average.draws for _, index in process}
    channels = [channel for index, channel in enumerate(average.channels) if index not in fading]
    for process, state in zip(average.draws, states, strict=True):
        probability, index = process[state]
        channel = average.channels[index]
        channels.append(replace(channel, scale=channel.scale / probability))
    return Region.by_links(average.row_links, average.fixed, tuple(channels))
