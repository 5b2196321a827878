"""Gateways, cables, interference models and frames, on meshes whose optimum is known."""

import csv
import json
import math
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

# A degree of latitude in metres, and the latitude at which one of longitude is half as long.
DEGREE, NORTH = 111_195.08, 60.0


@pytest.fixture(autouse=True)
def street():
    """g – a – b – c – h, 100 m apart from west to east. A VPN joins c to h, and z is offline."""
    nodes = [
        {
            "node_id": name,
            "hostname": f"ff-{name}",
            "is_gateway": name in "gh",
            "gateway": "g",
            "location": {"longitude": 10 + 200 * k / DEGREE, "latitude": NORTH},
        }
        for k, name in enumerate("gabchz")
    ]
    kinds = {"ga": "wifi", "ab": "wifi", "bc": "wifi", "ch": "vpn"}
    links = [
        {"source": a, "target": b, "type": kind, "source_tq": 1, "target_tq": 1}
        for (a, b), kind in kinds.items()
    ]
    Path("map.json").write_text(json.dumps({"nodes": nodes, "links": links}))


def rates(found):
    return [flow["rate"] for flow in found["flows"]]


def table(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


MAP = "solve map.json --nominal-rate 12 --objective concurrent"


def test_the_files_gateways_and_cables(answer, command):
    # The VPN carries c's t and b's y: t + y ≤ 12. At a, t + 2(t − y) ≤ 12. So t = 7.2.
    found = answer(f"{MAP} --gateways --hops 1 --csv out")
    assert rates(found) == pytest.approx([7.2] * 3, 1e-3)
    assert (found["gateways"], found["cut_off"], found["direction"]) == (["g", "h"], ["z"], "up")
    b = found["flows"][1]
    assert (b["source"], b["destination"]) == ("b", None)
    assert {v["gateway"]: v["rate"] for v in b["via"]} == pytest.approx({"h": 4.8, "g": 2.4}, 1e-3)
    wired = [link["source"] + link["target"] for link in found["links"] if link["wired"]]
    assert (wired, len(found["links"]), len(found["nodes"])) == (["ch", "hc"], 8, 6)
    assert "2 marked as cable or VPN are wired, and the other 6 are radios" in str(found["notes"])
    assert [row["gateway"] for row in table("out/rates.csv")] == ["g", "h", "h"]
    assert {row["destination"] for row in table("out/paths.csv")} == {"g", "h"}
    text = " ".join(command(f"{MAP} --hops 1 --gateways").stdout.split())
    assert "ff-b -> any gateway 7.2 ff-h 67%, ff-g 33%" in text
    assert "1 node with no path: ff-z" in text
    assert rates(answer(f"{MAP} --gateways --hops 1 --all-radios"))[0] == pytest.approx(6, 1e-3)


@pytest.mark.parametrize(
    ("options", "rate", "count"),
    [("g,ff-h --direction down", 7.2, 3), ("h,g --direction both", 6, 6), ("ff-g", 12 / 7, 4)],
)
def test_a_list_of_gateways_in_each_direction(answer, options, rate, count):
    found = answer(f"{MAP} --hops 1 --gateways {options}")
    assert rates(found) == pytest.approx([rate] * count, 1e-3)
    for flow in found["flows"]:
        assert sum(part["rate"] for part in flow["via"]) == pytest.approx(flow["rate"])


def test_a_flows_file_may_name_the_gateways(answer):
    Path("own.csv").write_text("from,to,demand\nff-a,Any gateway,2\ngateway,b,1\nc,b,1\n")
    found = answer(f"{MAP} --gateways --flows own.csv")
    # On wires of 12, a → b has what a → g cannot take, 2t − 12, and b's 2t less c → b's 12.
    assert (rates(found), found["cut_off"]) == (pytest.approx([18, 9, 9], 1e-3), None)


# With g and c as gateways, a → g and b → c can run together unless b, 200 m from g, jams it.
@pytest.mark.parametrize(
    ("model", "rate"),
    [
        ("--protocol 199", 12),
        ("--protocol 201", 6),
        ("--sinr 9", 12),
        ("--sinr 9.1", 6),
        ("--sinr 9.1 --path-loss 4", 12),
        ("--sinr 9 --noise -75", 6),
    ],
)
def test_models_from_longitudes_and_latitudes(answer, model, rate):
    assert rates(answer(f"{MAP} --gateways g,c,h {model}")) == pytest.approx([rate] * 2, 1e-3)


def test_positions_from_a_table_and_a_guess_for_the_rest(answer, command):
    Path("line.csv").write_text("from,to,capacity\ng,a,12\na,b,12\nb,c,12\n")
    line = "solve line.csv --duplex --nodes nodes.csv --gateways --objective concurrent --protocol"
    Path("nodes.csv").write_text("id,x,y,gateway\ng,0,0,yes\na,,,\nb,200,0,\nc,300,0,yes\n")
    found = answer(f"{line} 199")
    assert (rates(found)[0], "1 node without a position" in str(found["notes"])) == (
        pytest.approx(12, 1e-3),
        True,
    )
    rows = [
        f"{name},{10 + 200 * k / DEGREE},60,{int(name in 'gc')}" for k, name in enumerate("gabc")
    ]
    Path("nodes.csv").write_text("\n".join(["id,x,y,gateway", *rows]))
    assert rates(answer(f"{line} 199"))[0] == pytest.approx(12, 1e-3)
    assert rates(answer(f"{line} 199 --coordinates plane"))[0] == pytest.approx(6, 1e-3)
    Path("nodes.csv").write_text("id,x,y,gateway\ng,0,0,yes\n")
    assert "3 of the 4 with a radio have none: a, b, c" in command(f"{line} 199").stderr


def test_nodes_that_the_noise_cuts_off_are_named(answer, command):
    Path("line.csv").write_text("from,to,capacity\na,g,12\nb,a,12\n")
    Path("nodes.csv").write_text("id,x,y\ng,0,0\na,10,0\nb,1000,0\n")
    line = "solve line.csv --nodes nodes.csv --gateways g --sinr 10 --noise"
    found = answer(f"{line} -60")
    assert (rates(found), found["cut_off"]) == ([pytest.approx(12, 1e-3)], ["b"])
    assert "leaves no flow a path" in command(f"{line} 0").stderr


OWN = """
import numpy as np
import cvx_jcrs as jcrs
print("loaded")

def one_at_a_time(weights, net):
    return net.capacities * (np.arange(len(weights)) == np.argmax(weights * net.capacities))

def plain(weights):
    return 30.0 * (np.arange(2) == np.argmax(weights))

def made(net):
    return jcrs.KHop(net, 1)

def broken(weights):
    return weights[7]
"""


@pytest.fixture
def own(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("own.py").write_text(OWN)


@pytest.mark.parametrize("spec", ["own:one_at_a_time", "own.py:plain", "own:made", "cvx_jcrs:KHop"])
def test_an_own_oracle(answer, own, spec):
    found = answer(f"solve links.csv --flows flows.csv --oracle {spec}")
    assert rates(found) == pytest.approx([5, 10, 10], 1e-3)


def test_a_frame_carries_what_it_says(answer):
    found = answer("solve mesh --frame 60 --csv out --tol 1e-2")
    loads, served = np.array([link["load"] for link in found["links"]]), 0
    for slot in found["frame"]:
        assert set(slot["links"]) <= set(found["schedule"][slot["phase"]]["links"])
        served += np.bincount(slot["links"], slot["rates"], len(loads)) / 60
    assert len(found["frame"]) == 60
    assert math.isclose(1 - found["frame_loss"], min(served[loads > 0] / loads[loads > 0]))
    rows = [(int(row["slot"]), int(row["link"])) for row in table("out/frame.csv")]
    assert rows == [(t, link) for t, slot in enumerate(found["frame"]) for link in slot["links"]]
    assert answer("solve links.csv --csv out")["frame"] is None
    assert table("out/frame.csv") == []


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve links.csv --gateways", "no node is marked as a gateway"),
        ("solve links.csv --gateways a", "--duplex"),
        ("solve links.csv --gateways c,d", "no node 'd'"),
        ("solve links.csv --gateways a,b,c", "every node is a gateway"),
        ("solve links.csv --gateways c --flows flows.csv", "no flow has 'any gateway'"),
        ("solve links.csv --direction down", "needs gateways"),
        ("solve links.csv --hops 1 --sinr 3", "give only one"),
        ("solve links.csv --noise 0 --hops 1", "--noise needs --sinr"),
        ("solve links.csv --frame 4", "--frame needs --hops"),
        ("solve links.csv --protocol inf", "finite"),
        ("solve links.csv --oracle own", "module:function"),
        ("solve links.csv --oracle absent:f", "No module named 'absent'"),
        ("solve links.csv --oracle own:f", "nothing named 'f'"),
        ("solve links.csv --oracle own:np", "gives a module"),
        ("solve links.csv --oracle own:broken", "own:broken raised IndexError"),
        ("simulate map.json --gateways", "several gateways"),
        ("solve map.json --gateways --algorithm uzawa", "several gateways"),
    ],
)
def test_refusals(command, own, words, cause):
    run = command(words)
    assert (run.exit_code, run.stdout, cause in run.stderr) == (2, "", True), run.stderr


def test_the_json_alone_shows_that_the_examples_groups_are_full(answer):
    found = answer("solve mesh")
    links = found["links"]
    radios = nx.Graph((link["source"], link["target"]) for link in links if not link["wired"])
    hops = dict(nx.all_pairs_shortest_path_length(radios))
    assert sum(group["blame"] for group in found["full_groups"]) > 0.9
    for group in found["full_groups"]:
        assert sum(links[k]["utilization"] for k in group["links"]) == pytest.approx(1, abs=0.05)
        ends = [(links[k]["source"], links[k]["target"]) for k in group["links"]]
        assert all(min(hops[a][b] for a in p for b in q) < 2 for p in ends for q in ends)
