"""Whatever is done to a file, reading it gives a network or a `FormatError`."""

import gzip
import random

import pytest

from cvx_jcrs.formats import FormatError
from tests.formats import samples
from tests.formats.helpers import repacked, workbook

TEXTS = samples.ALL | samples.BARE | samples.FLOWS
PIECES = [*'"[]{}()<>,;:#~\n\t -0.²', "null", "nan", "1e999", "9" * 5000, "[]", ""]
BOOK = workbook(Links=[["from", "to", "bw"], ["a", "b", 10], ["b", "a", 2.5]])


def damage(data, rng):
    start = rng.randrange(len(data) + 1)
    own = data[rng.randrange(len(data) + 1) :][: rng.randrange(30)]
    piece = rng.choice([rng.choice(PIECES).encode(), own])
    return data[:start] + piece + data[start + rng.choice([0, 1, 3, 999]) :]


def is_refused(read, *contents):
    try:
        assert (read(*contents).capacities > 0).all()
    except FormatError as error:
        assert error.file.endswith(("network", "demands"))
        return True
    return False


@pytest.mark.parametrize("name", TEXTS)
def test_damaged_text(read, name):
    rng, network = random.Random(name), [samples.REPETITA] if name in samples.FLOWS else []
    tries = 40 if name == "dot" else 150
    damaged = (damage(TEXTS[name].encode(), rng) for _ in range(tries))
    assert 0 < sum(is_refused(read, *network, data) for data in damaged) < tries


def test_damaged_containers(read):
    rng, packed = random.Random(0), gzip.compress(samples.TABLE.encode(), mtime=0)

    def spoil(_, content):
        return damage(content, rng) if rng.random() < 0.2 else content

    files = [damage(data, rng) for data in (packed, BOOK) for _ in range(30)]
    files += [repacked(BOOK, spoil) for _ in range(30)]
    assert 0 < sum(is_refused(read, data) for data in files) < len(files)
