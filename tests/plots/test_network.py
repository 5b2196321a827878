import itertools

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import cvx_jcrs as jcrs
from cvx_jcrs import plots
from tests.report import cases


def draw(result, net=None):
    ax = Figure(figsize=(9, 6)).subplots()
    assert plots.network(result, net, ax) is ax
    return ax


def part(ax, gid):
    (found,) = (artist for artist in ax.collections if artist.get_gid() == gid)
    return found


def points(net):
    return np.asarray(part(draw(*cases.solve(net, max_iter=1)), "nodes").get_offsets())


def test_links_join_their_nodes_and_arrows_point_along_them():
    result, net = cases.line()
    ax = draw(result, net)
    pos = dict(net.graph.nodes(data="pos"))
    assert part(ax, "nodes").get_offsets().tolist() == [list(pos[node]) for node in net.nodes]
    lines, heads = part(ax, "links").get_segments(), part(ax, "arrows").get_paths()
    for (tail, head), line, arrow in zip(net.links, lines, heads, strict=True):
        np.testing.assert_allclose(line[[0, -1]], [pos[tail], pos[head]])
        way, tip = line[-1] - line[0], arrow.vertices[0]
        np.testing.assert_allclose(tip / np.hypot(*tip), way / np.hypot(*way), atol=1e-9)


def test_widths_are_loads_and_agree_with_the_legend():
    ax = draw(*cases.line())
    widths, legend = np.array(part(ax, "links").get_linewidths()), ax.get_legend()
    # The loads are 3, 12, 12 and 0, and widths go with the square root.
    np.testing.assert_allclose((widths - widths[3]) / np.ptp(widths), [0.5, 1, 1, 0], atol=1e-4)
    dashed = [dashes is not None for _, dashes in part(ax, "links").get_linestyles()]
    assert dashed == [False, False, False, True]
    assert (legend.get_title().get_text(), legend.texts[0].get_text()) == ("load", "12 Mbit/s")
    assert legend.legend_handles[0].get_linewidth() == pytest.approx(widths[1])


def test_colours_are_prices_on_the_colour_bar():
    ax = draw(*cases.line())
    ax.figure.draw_without_rendering()
    links = part(ax, "links")
    np.testing.assert_allclose(links.get_edgecolor(), links.cmap([1, 0.25, 0, 0]), atol=0.01)
    np.testing.assert_allclose(links.colorbar.ax.get_ylim(), [0, 1 / 3], atol=1e-4)
    assert links.colorbar.ax.get_ylabel() == "price per Mbit/s"


def test_a_dead_links_price_does_not_stretch_the_colours():
    result, net = cases.solve(
        cases.build([(0, 1, 1), (1, 2, 1), (0, 2, 0)], [(0, 1), (1, 2), (0, 2)])
    )
    assert result.link_prices.max() == pytest.approx(3, rel=0.02)
    assert part(draw(result, net), "links").norm.vmax == pytest.approx(1.5, rel=0.02)


def test_an_infeasible_result_marks_what_is_to_blame():
    ax = draw(*cases.infeasible())
    for colours, expected in (
        (part(ax, "links").get_edgecolor(), [True, False, False, False]),
        (part(ax, "nodes").get_facecolor(), [True, True, False, False]),
    ):
        assert [to_hex(colour) == "#c1121f" for colour in colours] == expected
    assert ax.get_title() == "Line: infeasible"
    assert ax.get_legend().get_title().get_text() == "capacity"


def test_opposite_and_parallel_links_and_self_loops_stay_apart():
    links = [(0, 1, 1)] * 3 + [(1, 0, 1)] * 2 + [(1, 1, 1)] * 2
    ax = draw(*cases.solve(cases.build(links, [(0, 1), (1, 0)])))
    ax.figure.draw_without_rendering()
    middles = [line[len(line) // 2] for line in part(ax, "links").get_segments()]
    spots = ax.transData.transform([*middles, *part(ax, "nodes").get_offsets()])
    widest = max(part(ax, "links").get_linewidths()) * ax.figure.dpi / 72
    assert pdist(spots).min() > widest
    assert all(ax.bbox.contains(*spot) for spot in spots)


def test_names_are_labels_and_do_not_overlap():
    assert {text.get_text() for text in draw(*cases.line()).texts} == {
        "Aachen",
        "Bonn",
        "Celle",
        "d",
    }
    graph = nx.relabel_nodes(nx.grid_2d_graph(9, 9), "Router {}".format)
    ax = draw(*cases.solve(jcrs.Network(graph, [list(graph)[:2]], capacity=1)))
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) > 10
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("plot", [plots.network, plots.schedule])
def test_dollar_signs_are_not_formulas(plot):
    result, net = cases.awkward()
    ax = plot(result, net, Figure().subplots())
    ax.figure.draw_without_rendering()  # mathtext would fail on "$a_{$"
    assert ax.get_title() == net.name


def test_the_layout_is_repeatable_and_follows_the_hops():
    net = jcrs.Network(nx.cycle_graph(12), [(0, 1)], capacity=1)
    ring = points(net)
    np.testing.assert_array_equal(ring, points(net))
    for lengths in (np.hypot(*ring.T), np.hypot(*(ring - np.roll(ring, 1, axis=0)).T)):
        np.testing.assert_allclose(lengths, lengths.mean(), rtol=0.02)


@pytest.mark.parametrize("missing", [None, "3,4", (np.nan, 1), (1,)])
def test_nodes_without_coordinates_sit_among_their_neighbours(missing):
    pos = {0: (0, 0), 1: missing, 2: (4, 2), 3: np.array([4, 2, 9]), 5: (0, 3)}
    links = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (3, 4, 1), (5, 0, 1), (6, 7, 1)]
    found = points(cases.build(links, [(0, 1)], pos=pos))
    np.testing.assert_allclose(found[[0, 1, 2, 5]], [(0, 0), (2, 1), (4, 2), (0, 3)])
    np.testing.assert_allclose(found[[3, 4]], [(4, 2)] * 2, atol=0.4)
    assert pdist(found).min() > 0.1


def test_a_model_from_own_matrices_is_matched_to_the_network_by_its_links():
    result, net = cases.own_matrices()
    assert len(part(draw(result), "links").get_segments()) == 4
    starts = [line[0].tolist() for line in part(draw(result, net), "links").get_segments()]
    assert starts == [list(net.graph.nodes[tail]["pos"]) for tail, _ in net.links]


def test_without_axes_it_opens_a_figure_that_holds_everything():
    figure = plots.network(*cases.infeasible()).figure
    plt.close(figure)
    figure.draw_without_rendering()
    assert all(figure.bbox_inches.contains(*corner) for corner in figure.get_tightbbox().corners())


def test_wrong_arguments_are_named():
    result, net = cases.line()
    with pytest.raises(ValueError, match="it has 28 links, not 4"):
        plots.network(result, jcrs.example("abilene"))
    with pytest.raises(ValueError, match="its link 0 joins"):
        plots.network(result, cases.awkward()[1])
    with pytest.raises(TypeError, match=r"jcrs\.result\(problem\) returns, not Problem"):
        plots.network(net.problem())
    with pytest.raises(TypeError, match="net must be the Network"):
        plots.network(result, net.graph)
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        plots.network(result, net, Figure())
