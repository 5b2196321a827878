import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from cvx_jcrs.formats import FormatError, read_network

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "networks"

pytestmark = pytest.mark.filterwarnings("ignore::cvx_jcrs.formats.FormatWarning")
shared = pytest.mark.skipif(not FOLDER.is_dir(), reason="../shared/networks is absent")


def rates(net):
    """The proportionally fair rates, solved in a unit that suits an interior-point method."""
    scale = np.median(net.capacities)
    net.capacities, net.ceilings = net.capacities / scale, net.ceilings / scale
    problem = net.problem()
    problem.solve(solver="CLARABEL")
    return scale * problem.objective.variables()[0].value


@shared
@pytest.mark.parametrize(
    ("name", "nodes", "links", "flows"),
    [
        ("Abilene.graphml", 11, 28, 110),
        ("Kdl.graphml", 754, 1798, 567_762),
        ("Cogentco.gml", 197, 2 * 245, 197 * 196),
        ("Interoute.gml", 110, 2 * 156, 110 * 109),
        ("ninux.json", 147, 382, 141 * 140 + 6 * 5),
        ("leipzig-links.csv", 87, 396, 87 * 86),
    ],
)
def test_sizes(name, nodes, links, flows):
    net = read_network(FOLDER / name)
    assert (len(net.nodes), len(net.links), len(net.flows)) == (nodes, links, flows)


@shared
@pytest.mark.parametrize(
    ("name", "mean"), [("Rediris.graphml", 97_551_752), ("B4.json", 622.91286)]
)
def test_mean_rates(name, mean):
    assert np.exp(np.log(rates(read_network(FOLDER / name))).mean()) == pytest.approx(
        mean, rel=1e-5
    )


@shared
@pytest.mark.parametrize(
    ("name", "flows", "expected"),
    [
        ("sample-sndlib.txt", None, [60, 90, 25]),
        ("sample-sndlib.xml", None, [60, 90, 25]),
        ("sample-repetita.graph", FOLDER / "sample-repetita.demands", [60, 90, 20]),
    ],
)
def test_sample_rates(name, flows, expected):
    assert rates(read_network(FOLDER / name, flows)) == pytest.approx(expected, rel=1e-5)


@shared
def test_zoo_files_with_some_speeds():
    with pytest.raises(FormatError, match=r"of 61 links, 22 have no capacity: 'NL'.*--default-cap"):
        read_network(FOLDER / "Geant2012.graphml")
    net = read_network(FOLDER / "Padi.graphml", default_capacity="2 Mbps")
    assert (len(net.flows), net.unreachable_pairs) == (7 * 6, 15 * 14 - 7 * 6)


@pytest.mark.parametrize("name", ["polska", "germany50", "abilene"])
def test_topohub(name):
    pytest.importorskip("topohub")
    path = files("topohub") / "data" / "sndlib" / f"{name}.json"
    data, net = json.loads(path.read_text()), read_network(path)
    table = data["graph"]["demands"]
    expected = {(int(a), int(b)): v for a in table for b, v in table[a].items() if v and a != b}
    assert dict(zip(net.flows, net.ceilings, strict=True)) == expected
    assert len(net.links) == 2 * len(data["edges"])
