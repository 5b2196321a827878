import subprocess
import sys

from cvx_jcrs.views.summary import as_html, as_text
from tests.report import cases
from tests.report.markup import parse, text


def lines(result):
    return [" ".join(line.split()) for line in as_text(result).splitlines() if line]


def test_a_small_result_is_shown_whole():
    shown = lines(cases.line()[0])
    assert shown[0] == "Status optimal"
    assert "Total rate 15" in shown
    assert shown[-6:] == [
        "Flows rate",
        "a -> b 3",
        "b -> d 12",
        "Bottlenecks load price",
        "a -> b 3 0.3333",
        "b -> c 12 0.08333",
    ]


def test_a_large_result_shows_its_slowest_flows():
    result, net = cases.wireless()
    shown = lines(result)
    slowest = sorted(zip(result.rates, net.flows, strict=True))[:5]
    expected = [f"{source} -> {sink} {rate:,.0f}" for rate, (source, sink) in slowest]
    start = shown.index("Slowest flows rate") + 1
    assert shown[start : start + 6] == [*expected, "and 105 more"]
    assert as_text(result).isascii()


def test_an_infeasible_result_shows_its_cause():
    shown = lines(cases.infeasible()[0])
    assert shown[1].startswith("Cause the floors of flow 0")
    assert shown[-4:] == [
        "Flows that do not fit floor",
        "a -> b 4",
        "Links in their way capacity",
        "a -> b 3",
    ]


def test_the_html_says_what_the_text_says_and_names_stay_text():
    for result in (cases.awkward()[0], cases.awkward(floor=1.0)[0]):
        root = parse(as_html(result))
        tags = {element.tag for element in root.iter()}
        assert tags == {"root", "div", "table", "tr", "th", "td", "data"}
        found = [" ".join(map(text, row)).replace("→", "->") for row in root.iter("tr")]
        assert found == lines(result)
        assert all(line.isprintable() for line in as_text(result).splitlines())


def test_a_summary_loads_no_drawing_library():
    code = "import sys, cvx_jcrs.views.summary; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
