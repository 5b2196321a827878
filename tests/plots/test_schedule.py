import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

import cvx_jcrs as jcrs
from cvx_jcrs import plots
from tests.report import cases


def draw(source, net=None, height=7):
    ax = Figure(figsize=(8, height)).subplots()
    assert plots.schedule(source, net, ax) is ax
    return ax


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def bars(ax):
    """Each bar's row, start, end, and height as a part of the tallest."""
    boxes = [path.get_extents() for path in ax.collections[0].get_paths()]
    tallest = max(box.height for box in boxes)
    return [(round(box.y0 + box.height / 2), box.x0, box.x1, box.height / tallest) for box in boxes]


def test_bars_show_each_rate_for_its_share_of_the_time():
    ax = draw(*cases.two_rates())
    assert rows(ax) == ["a → b", "b → c"]
    assert rows(ax.child_axes[0]) == ["4 Mbit/s", "4 Mbit/s"]
    first = bars(ax)[0][3]
    second = 1.25 - first
    assert sorted([first, second]) == pytest.approx([0.25, 1])
    expected = [(0, 0, 0.5, first), (0, 0.5, 1, second), (1, 0, 0.5, second), (1, 0.5, 1, first)]
    np.testing.assert_allclose(bars(ax), expected, atol=1e-3)


def test_the_bars_carry_the_loads_and_links_at_one_node_never_overlap():
    result, net = cases.wireless()
    ax = draw(result, net)
    assert rows(ax) == [f"{tail} → {head}" for tail, head in net.links]
    row, start, end, _ = np.transpose(bars(ax))
    airtime = np.bincount(row.astype(int), end - start)
    np.testing.assert_allclose(airtime * net.capacities, result.loads, rtol=0.02)
    for a, b in itertools.combinations(bars(ax), 2):
        if set(net.links[a[0]]) & set(net.links[b[0]]):
            assert min(a[2], b[2]) <= max(a[1], b[1])


def test_a_bare_schedule_has_numbered_links_unless_the_network_is_given():
    net = cases.line_network()
    schedule = jcrs.decompose([0, 6, 50, 0], jcrs.KHop(net, k=1))
    assert rows(draw(schedule)) == ["link 1", "link 2"]
    assert rows(draw(schedule, net)) == ["Bonn → Celle", "Celle → d"]


def test_low_axes_keep_all_bars_and_thin_the_names():
    ax = draw(*cases.wireless(), height=2)
    ax.figure.draw_without_rendering()
    assert len({bar[0] for bar in bars(ax)}) == 28
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert len(boxes) > 5
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_a_missing_schedule_is_explained():
    with pytest.raises(ValueError, match="wired network has no schedule"):
        plots.schedule(*cases.line())
    with pytest.raises(ValueError, match=r"no feasible point\. Infeasible"):
        plots.schedule(*cases.awkward(floor=1.0))
    with pytest.raises(TypeError, match="Result or a Schedule, not NoneType"):
        plots.schedule(cases.line()[0].schedule)
    with pytest.raises(ValueError, match="it has 4 links, not 28"):
        plots.schedule(cases.wireless()[0].schedule, cases.line()[1])
