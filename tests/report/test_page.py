import base64
import hashlib
import itertools
import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.certificate.result import Progress
from cvx_jcrs.report import render
from tests.report import cases
from tests.report.markup import by_id, parse, rows, text


def page(result, net=None):
    return parse(render(result, net))


def facts(root):
    return {text(row.find("dt")): text(row.find("dd")) for row in root.findall(".//dl/div")}


def numbers(attribute):
    return [float(number) for number in re.findall(r"-?[\d.]+(?:e-?\d+)?", attribute)]


def test_the_figures_are_those_of_the_closed_form():
    result, net = cases.line()
    root = page(result, net)
    assert facts(root)["Status"] == "optimal"
    assert float(facts(root)["Certified gap"]) == pytest.approx(result.gap, rel=0.05)
    assert float(facts(root)["Utility"]) == pytest.approx(np.log(36))
    assert rows(by_id(root, "links")) == [
        ["Aachen → Bonn", "3 Mbit/s", "100.0%", "3 Mbit/s", "0.333"],
        ["Bonn → Celle", "12 Mbit/s", "100.0%", "12 Mbit/s", "0.0833"],
    ]
    assert rows(by_id(root, "all-links"))[2][:4] == [
        "Celle → d",
        "12 Mbit/s",
        "12.0%",
        "100 Mbit/s",
    ]
    flow = by_id(root, "flow1")
    assert text(flow.find(".//summary")) == "Bonn → d"
    (path,) = flow.iter("li")
    assert (text(path), path.get("data-links")) == ("12 Mbit/s Bonn → Celle → d", "1 2")


def test_the_map_has_the_coordinates_loads_and_prices():
    result, net = cases.line()
    root = page(result, net)
    (aspect,) = numbers(by_id(root, "sheet").get("style").split(":")[1])
    circles = by_id(root, "map").findall("circle")
    spots = np.array([numbers(circle.get("cx") + circle.get("cy")) for circle in circles])
    moved = (spots - spots[0]) * [aspect, -1]
    np.testing.assert_allclose(
        8 * moved / moved[2, 0], [(0, 0), (4, 1), (8, 0), (4, -3)], atol=0.01
    )
    links = [by_id(root, f"link{k}") for k in range(4)]
    for k, link in enumerate(links):
        curve = numbers(link.get("d"))
        assert [curve[:2], curve[-2:]] == spots[[k, (k + 1) % 4]].tolist()
    widths = np.array([float(link.get("style").removeprefix("--w:")) for link in links])
    np.testing.assert_allclose((widths - widths[3]) / np.ptp(widths), [0.5, 1, 1, 0], atol=0.01)
    ramp = re.findall("#[0-9a-f]{6}", root.find(".//i[@class='ramp']").get("style"))
    assert [link.get("stroke") for link in links] == [ramp[4], ramp[1], ramp[0], ramp[0]]


def test_the_schedule_chart_carries_each_load():
    root = page(*cases.two_rates())
    section = by_id(root, "schedule")
    assert rows(section) == [[name, "", "100.0%", "4 Mbit/s"] for name in ("a → b", "b → c")]
    for shape in section.iter("path"):
        start, _, top, end, _ = np.reshape(numbers(shape.get("d")), (-1, 5)).T
        assert 4 * (end - start) @ (1 - top) == pytest.approx(2.5, abs=0.01)
    assert rows(by_id(root, "vectors")) == [["a → b, b → c", "50.00%"]] * 2


def test_the_convergence_chart_reads_back_as_the_history():
    result, net = cases.wireless()
    chart = by_id(page(result, net), "convergence")
    ticks = {
        axis: np.array([numbers(f"{tick.get(axis)} {text(tick)}") for tick in found]).T
        for axis in "xy"
        if (found := chart.findall(f".//text[@class='{axis}']"))
    }
    x, y = np.reshape(numbers(chart.find(".//g[@class='gap']//polyline").get("points")), (-1, 2)).T
    iterations = np.polyval(np.polyfit(*ticks["x"], 1), x)
    gaps = 10 ** np.polyval(np.polyfit(ticks["y"][0], np.log10(ticks["y"][1]), 1), y)
    expected = [(check.iteration, check.gap) for check in result.history if check.gap < np.inf]
    np.testing.assert_allclose(np.column_stack([iterations, gaps]), expected, rtol=0.01)


@pytest.mark.parametrize("gaps", [[0.0], [np.inf, np.nan], np.geomspace(1e9, 1e-20, 5000)])
def test_any_history_stays_inside_the_chart(gaps):
    history = tuple(Progress(k, 0.0, np.nan, 0.0, 0.0, gap) for k, gap in enumerate(gaps))
    lines = list(page(replace(cases.line()[0], history=history)).iter("polyline"))
    assert lines
    for line in lines:
        assert re.fullmatch(r"([\d.]+,[\d.]+ ){1,400}", line.get("points"))
        assert max(numbers(line.get("points"))) <= 100


def test_an_infeasible_report_shows_what_is_to_blame():
    root = page(*cases.infeasible())
    assert facts(root).keys() == {"Status", "Model", "Run"}
    assert rows(by_id(root, "blamed-flows")) == [["Aachen → Bonn", "4 Mbit/s"]]
    assert [row[:2] for row in rows(by_id(root, "links"))] == [["Aachen → Bonn", "3 Mbit/s"]]
    assert [text(node) for node in root.findall(".//*[@class='node blamed']")] == ["Aachen", "Bonn"]
    assert by_id(root, "link0").get("stroke") != by_id(root, "link1").get("stroke")


def test_a_flow_without_a_path_is_named():
    root = page(*cases.solve(cases.build([("a", "b", 1)], [("a", "b"), ("b", "a")])))
    assert rows(by_id(root, "blamed-flows")) == [["b → a"]]


def test_a_limit_is_reported_with_and_without_a_point():
    net = jcrs.example("abilene")
    root = page(*cases.solve(net, max_iter=2))
    assert facts(root)["Status"] == "user_limit"
    assert len(rows(by_id(root, "flows"))) == 110
    net.floors[:] = 6.5e8
    root = page(*cases.solve(net, max_iter=1))
    assert "no feasible point" in text(by_id(root, "links"))
    assert by_id(root, "flows") is None
    assert "Utility" not in facts(root)


def test_demands_that_all_fit_leave_no_bottleneck():
    net = cases.line_network()
    net.ceilings[:] = 3, 1
    root = page(*cases.solve(net))
    assert "every flow gets all that it asks for" in text(by_id(root, "links"))
    assert [row[1:3] for row in rows(by_id(root, "flows"))] == [["3 Mbit/s"] * 2, ["1 Mbit/s"] * 2]


def test_twin_labels_and_parallel_links_can_be_told_apart():
    net = cases.build([(1, 2, 1), (1, 2, 2), (2, 3, 9)], [(1, 3)], label={1: "Hub", 2: "Hub"})
    names = {row[0] for row in rows(by_id(page(*cases.solve(net)), "all-links"))}
    assert names == {"Hub (1) → Hub (2) (link 0)", "Hub (1) → Hub (2) (link 1)", "Hub (2) → 3"}


@pytest.mark.parametrize("floor", [0.0, 1.0])
def test_users_text_stays_text_and_nothing_is_fetched(floor):
    result, net = cases.awkward(floor)
    html = render(result, net)
    root = parse(html.encode().decode())
    names = [text(node) for node in by_id(root, "map").findall("circle")]
    assert names == [*cases.AWKWARD[:3], r"R&D \x1b[31m\ud800"]
    assert text(root.find(".//h1")) == net.name
    assert not {"img", "u", "link", "a"} & {element.tag for element in root.iter()}
    assert not {"src", "href", "onerror"} & {name for e in root.iter() for name in e.attrib}
    assert not re.search(r"url\(|@import|https?:", html)
    (script,) = root.iter("script")
    digest = base64.b64encode(hashlib.sha256("".join(script.itertext()).encode()).digest()).decode()
    policy = root.find(".//meta[@http-equiv]").get("content")
    assert policy.startswith("default-src 'none'")
    assert f"'sha256-{digest}'" in policy


def test_many_flows_are_cut_to_the_extremes_and_the_page_says_so():
    graph = nx.grid_2d_graph(8, 8)
    result, net = cases.solve(jcrs.Network(graph, itertools.permutations(graph, 2), 1), tol=0.05)
    html = render(result, net)
    section = by_id(parse(html), "flows")
    listed = [int(row.get("id")[4:]) for row in section.findall(".//tbody/tr")]
    ranked = np.sort(result.rates)
    np.testing.assert_array_equal(result.rates[listed], [*ranked[:100], *ranked[-20:]])
    assert "the 100 slowest and the 20 fastest of 4,032 flows" in text(section)
    assert len(html) < 300_000
    for flow in listed:
        parts = [float(text(rate)) for rate in by_id(section, f"flow{flow}").iter("b")]
        assert sum(parts) == pytest.approx(result.rates[flow], rel=1e-3)


def test_a_huge_network_keeps_its_bottleneck_on_the_map():
    graph = nx.star_graph(2100)
    nx.set_edge_attributes(graph, 5, "capacity")
    graph.edges[0, 2100]["capacity"] = 1
    root = page(*cases.solve(jcrs.Network(graph, [(1, 2100)])))
    assert text(by_id(root, "link4198")).startswith("0 → 2100: load 1, capacity 1")
    assert "Left out: the 200 links" in text(by_id(root, "network"))
    assert "The first 2,000 of 4,200" in text(by_id(root, "all-links"))
