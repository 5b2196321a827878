import pytest

from tests.formats.helpers import links, noted


def test_yates(read):
    net = read(
        'digraph topology {\ns1[type=switch,id=1,mac="20:00:00:00:00:01"];\n'
        's1 -> h1 [src_port=3, cost=0, capacity="1Gbps"];\nh1 -> s1 [capacity="1Gbps"];\n}\n'
    )
    assert (links(net), net.unit) == ([("h1", "s1", 1e9), ("s1", "h1", 1e9)], "bit/s")


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("a -> b -> c [bw=2]", ["ab2", "bc2"]),
        ("a -> {b c} -> d [bw=2]", ["ab2", "ac2", "bd2", "cd2"]),
        ("edge [bw=1]; a -> {b -> c} -> d", ["ab1", "ac1", "bc1", "bd1", "cd1"]),
        ("edge [bw=1]; a -> b; { edge [bw=2]; b -> c } c -> d", ["ab1", "bc2", "cd1"]),
        ("edge [bw=1]; a -> b; edge [bw=2]; a -> b", ["ab1", "ab2"]),
        ('"a":p:n -> b:q [bw=3]; "b" -> "c:d" ["bw"="4"]', ["ab3", "bc:d4"]),
        ("edge [bw=1]; a -> b [dir=both]; c -> a [dir=back]", ["ab1", "ac1", "ba1"]),
        ("rankdir=LR; graph [x=1]; a -> b [bw=1]; b -> a [style=invis]", ["ab1"]),
        ('a [label=<<b>x -- y</b>>]; "node" -> a [bw=1] # a -- b\n', ["nodea1"]),
    ],
)
def test_the_language(read, body, expected):
    found = links(read("digraph {" + body + "}"))
    assert [f"{a}{b}{rate:g}" for a, b, rate in found] == expected


def test_a_strict_graph_merges_repeated_edges(read):
    net = read("strict graph { a -- b [bw=1]; b -- a [bw=2] }")
    assert links(net) == [("a", "b", 2), ("b", "a", 2)]


def test_speeds_in_labels_are_suggested(read):
    text = 'graph { a -- b [label="10 Gbps"] }'
    assert noted(read(text), "--capacity-field label")
    assert list(read(text, capacity_field="label").capacities) == [1e10, 1e10]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("digraph { a -> b [capacity=1Gbps] }", "needs quotes"),
        ("digraph { a -> b ", "cut short"),
        ("digraph { a -> b } b -> c", "broken"),
        ("graph { a -- b } graph { b -- c }", "one graph"),
        ("graph { a -> b }", "those of a digraph"),
    ],
)
def test_broken_dot(refusal, capsys, text, cause):
    assert cause in refusal(text).cause
    assert capsys.readouterr().out == ""
