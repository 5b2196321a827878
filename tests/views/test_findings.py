"""Every view tells the truth about models beyond the paper's."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from matplotlib.figure import Figure

import cvx_jcrs as jcrs
from cvx_jcrs import plots
from cvx_jcrs.report import render
from tests.cases import incidence, network
from tests.report.markup import by_id, parse, rows, text

pytestmark = pytest.mark.filterwarnings("ignore:(Unbounded|Infeasible):")
R = np.array([[1.0, 1, 0], [1, 0, 1]])


def routed():
    """Links a → b and b → a of 4 and b → c of 8, and flows a → c and b → a."""
    net = network([("a", "b", 4), ("b", "a", 4), ("b", "c", 8)], [("a", "c"), ("b", "a")])
    x, r = net.variables()
    return net, x, cp.sum(r, axis=1), net.conservation(x, r)


def own_matrix():
    x = cp.Variable(3)
    return None, cp.Maximize(cp.geo_mean(x)), [R @ x <= 3]


def own_matrix_infeasible():
    x = cp.Variable(3)
    return None, cp.Maximize(cp.sum(cp.log(x))), [R @ x <= 3, x >= 2]


def shared_row():
    net, x, load, rule = routed()
    return net, cp.Maximize(cp.sum(cp.log(x))), [rule, load[0] + load[1] <= 4]


def scheduled_shared_rows():
    net, x, load, rule = routed()
    radios = jcrs.schedulable([load[0] + load[1], load[2]], jcrs.RateTable([[4, 0], [0, 4]]))
    return net, cp.Maximize(cp.sum(cp.log(x))), [rule, radios]


def utility_less_cost():
    net, x, load, rule = routed()
    return net, cp.Maximize(cp.sum(cp.log(x)) - cp.sum_squares(load)), [rule]


def greatest_load():
    net, x, load, rule = routed()
    return net, cp.Minimize(cp.max(load)), [rule, x == [3, 2]]


def utilization():
    net, x, load, rule = routed()
    return net, cp.Minimize(100 * cp.max(load / net.capacities)), [rule, x == [3, 2]]


def least_rate():
    net, x, load, rule = routed()
    return net, cp.Maximize(cp.min(x)), [rule, load <= [4, 5, 8]]


def unbounded():
    net, x, load, rule = routed()
    return net, cp.Maximize(cp.sum(x)), [rule, load[0] <= 4]


def split():
    """Demands of 30 and 10, each over link 0 or over links 1 and 2: the loads, and their shares."""
    ratios = cp.Variable((2, 2), nonneg=True)
    load = np.array([[1, 0], [0, 1], [0, 1]]) @ (np.array([30, 10]) @ ratios)
    return load, cp.sum(ratios, axis=1)


def split_ratios():
    load, totals = split()
    return None, cp.Minimize(cp.max(load / [20, 60, 90])), [totals == 1]


def shares_served():
    load, totals = split()
    return None, cp.Maximize([30, 10] @ totals), [totals <= 1, load <= [20, 60, 90]]


def capacity_to_share_out():
    x, capacity = cp.Variable(3), cp.Variable(2, nonneg=True)
    return None, cp.Maximize(cp.sum(cp.log(x))), [R @ x <= capacity, cp.sum(capacity) == 6]


def least_cost(demand=3):
    net, x, load, rule = routed()
    return net, cp.Minimize(cp.sum(load)), [rule, x == [demand, 2], load <= net.capacities]


def demands_that_do_not_fit():
    return least_cost(5)


def transshipment(supply=3):
    net = network([("a", "b", 4), ("a", "c", 2), ("d", "c", 8)], [("a", "b")])
    r = cp.Variable(3, bounds=[0, net.capacities])
    return net, cp.Minimize(cp.sum(r)), [incidence(net) @ r == [supply, -2, 1 - supply, 1]]


def too_much_to_ship():
    return transshipment(5)


def solved(model):
    net, *parts = model()
    problem = cp.Problem(*parts)
    problem.solve(method="jcrs", tol=1e-8)
    return jcrs.result(problem), net


@pytest.mark.parametrize(
    ("model", "said", "unsaid"),
    [
        (own_matrix, ["Utility 1.587", "2 links, 3 flows", "flow 0", "link 1"], ["nodes"]),
        (own_matrix_infeasible, ["Flows that do not fit", "flow 0 2"], ["nodes"]),
        (shared_row, ["Bottlenecks", "a -> b 2", "b -> a 2"], ["No link is"]),
        (scheduled_shared_rows, ["2 rate vectors", "b -> c 1"], ["No link is"]),
        (utility_less_cost, ["Utility -2.0397"], ["Total cost", "Fullest link", "asks for"]),
        (greatest_load, ["Level 3", "at least 3"], ["300", "grow"]),
        (utilization, ["Fullest link 75.0%", "grow by 33.3%"], ["Utility", "asks for"]),
        (least_rate, ["Least rate 4", "a -> b 4"], ["Utility", "Demand factor"]),
        (unbounded, ["Flows that nothing limits", "b -> a"], ["do not fit", "feasible point"]),
        (split_ratios, ["Total rate 40", "link 1 30", "50.0%"], []),
        (shares_served, ["Total rate 40", "least 10"], []),
        (capacity_to_share_out, ["wired", "Total rate 5"], ["wireless", "rate vector"]),
        (demands_that_do_not_fit, ["the demands of flow 0"], ["floor"]),
        (transshipment, ["4 nodes, 3 links", "Fullest link 50.0%"], ["100.0%", "#"]),
        (too_much_to_ship, ["4 nodes, 3 links", "link 1 (0 -> 2) can carry"], ["link 3", "#"]),
    ],
)
def test_the_summary_the_report_and_the_plots(model, said, unsaid):
    result, net = solved(model)
    page = parse(render(result, net))
    shown = "".join(f"{t} " for t in page.find(".//main").itertext()).replace("→", "->")
    for view in (" ".join(repr(result).split()), " ".join(shown.split())):
        assert [phrase for phrase in said if phrase not in view] == []
        assert [phrase for phrase in [*unsaid, " nan", " inf "] if phrase in view] == []
    assert (by_id(page, "map") is None) == (net is None)
    if net is None:
        with pytest.raises(ValueError, match="no graph to draw"):
            plots.network(result)
    else:
        ax = plots.network(result, net, Figure().subplots())
        assert np.isfinite(ax.collections[0].get_linewidths()).all()


def test_demands_that_fit_only_in_part_are_told_so():
    net, x, load, rule = routed()
    problem = cp.Problem(cp.Maximize(cp.min(x / [8, 2])), [rule, load <= net.capacities])
    problem.solve(method="jcrs", tol=1e-8)
    result = jcrs.result(problem)
    assert "only 50.0% of every demand" in repr(replace(result, bound=np.float64(result.bound)))


def test_a_link_is_as_full_as_the_capacity_that_it_shares():
    listed = rows(by_id(parse(render(*solved(shared_row))), "all-links"))
    assert {row[0]: row[2:4] for row in listed} == {
        "a → b": ["100.0%", "4"],
        "b → a": ["100.0%", "4"],
        "b → c": ["", "no limit"],
    }


def test_a_schedule_of_shared_rows_names_their_links():
    result, net = solved(scheduled_shared_rows)
    names = {"a → b + b → a", "b → c"}
    assert {row[0] for row in rows(by_id(parse(render(result, net)), "schedule"))} == names
    ax = plots.schedule(result, net, Figure().subplots())
    assert {label.get_text() for label in ax.get_yticklabels()} == names


@pytest.mark.parametrize("model", [utilization, least_cost])
def test_the_map_is_coloured_by_utilization(model):
    result, net = solved(model)
    links = plots.network(result, net, Figure().subplots()).collections[0]
    assert links.get_array().tolist() == pytest.approx([0.75, 0.5, 0.375])
    assert "utilization 0 75.0%" in text(by_id(parse(render(result, net)), "network"))
