import csv
import io
import random

import pytest

from tests.formats.helpers import demands, links, noted
from tests.formats.samples import TABLE

EXPECTED = [("007", "Köln", 2.5), ("NA", "007", 1500)]


@pytest.mark.parametrize(
    "text",
    [
        "source,target,capacity\nNA,007,1500\n007,Köln,2.5",
        "FROM;To;BW\nNA;007;1.500,0\n007;Köln;2,5\n",
        "src;dst;bw\nNA;007;1\xa0500\n007;Köln;2,5\n;;\n",
        'src,dst,bw\nNA,007,"1,500"\n007,Köln,2.5\n',
        "Links from A to B, 2024\n\nSource:,NetBox\n,,\nsrc,dst,bw\nNA,007,1500\n\n007,Köln,2.5\n",
        "Links from A to B\nfrom to bw\nNA 007 1500\n007 Köln 2.5\n",
        "Links from A to B\nNA,007,1500\n007,Köln,2.5\n",
        "sep=;\nsrc;dst;bw\nNA;007;1500\n007;Köln;2.5\n",
        "link_id,Destination Node,sourceNode,distance_km,Link Capacity\n"
        "1,007,NA,9,1.5e3\n2,Köln,007,9,2.5\n",
        '"src", "dst", "bw",\n "NA", "007", "1500",\n007 , Ko\u0308ln ,2.5,\n',
        ",,,\n,node_a,node_b,speed\n,NA,007,1500\n,007,Köln,2.5\n,Total,,1502.5\n",
        "src\tdst\tbw\rNA\t\t007\t1500\r007\tKöln\t2.5\r",
        "# made by hand\n# src dst bw\nNA 007 1500 # fast\n#NA Köln 1\n007   Köln\t2.5\n",
        "# links from here to there\nNA 007 1500\n007 Köln 2.5\n",
        "src,dst,bw,length\n,,-,km\nNA,007,1500,3\n007,Köln,2.5,4\n",
        "NA 007 1500,0\n007 Köln 2,5\n",
        "```\n| u | v | cap |\n|---|---|---|\n| NA | 007 | 1500 |\n| 007 | Köln | 2.5 |\n```\n",
        "src,dst,bw\nNA,007,1500\n\ufeffsrc,dst,bw\n007,Köln,２.５\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_untidy_tables_read_like_clean_ones(read, text, encoding):
    net = read(text.encode(encoding))
    assert (links(net), net.unit) == (EXPECTED, None)


@pytest.mark.parametrize(
    ("text", "capacity", "unit"),
    [
        ("src,dst,bandwidth_mbps\na,b,54", 54, "Mbit/s"),
        ("SRC,DST,CAPACITY_MBPS\na,b,54", 54, "Mbit/s"),
        ("src,dst,Capacity [Gbit/s]\na,b,54", 54, "Gbit/s"),
        ("src,dst,capacityKbps\na,b,54", 54, "kbit/s"),
        ("src,dst,Capacity (Mbps)\na,b,1 Gbps", 1000, "Mbit/s"),
        ("src,dst,rate (MB/s)\na,b,2", 16e6, "bit/s"),
        ("src,dst,bw\n,,Mbps\na,b,54", 54, "Mbit/s"),
        ("src,dst,bw,unit\na,b,54,Mbps", 54e6, "bit/s"),
        ("src;dst;bw\na;b;2,5 Gbps", 2.5e9, "bit/s"),
        ("src dst bw\na G 10 Gbps", 1e10, "bit/s"),
        ("src dst capacity (Mbps)\na b 54", 54, "Mbit/s"),
        ("from to Mbps\na b 54", 54, "Mbit/s"),
        ("From Node   To Node   Capacity in Mbps\nNew York    San Jose  54", 54, "Mbit/s"),
        ("src,dst,Capacity (packets/s)\na,b,54", 54, None),
    ],
)
def test_units(read, text, capacity, unit):
    net = read(text)
    assert (list(net.capacities), net.unit) == ([capacity], unit)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_awkward_names_survive_the_csv_module(read, delimiter):
    names = ["NA", "None", "007", "7", "1e3", "a,b", "a;b", 'say "x"', "=1+1", "#7", "Total", "G"]
    for seed in range(20):
        rng = random.Random(seed)
        rng.shuffle(names)
        rows = [(a, names[k - 1], rng.uniform(1, 1e4)) for k, a in enumerate(names)]
        stream = io.StringIO()
        csv.writer(stream, delimiter=delimiter).writerows([("from", "to", "bw"), *rows])
        assert links(read(stream.getvalue())) == sorted(rows)


def test_a_no_break_space_does_not_make_a_second_node(read):
    assert read("src,dst\nNew York,b\nb,New\xa0York\n").nodes == ["New York", "b"]


def test_a_capacity_matrix_with_its_header_in_capitals(read):
    assert links(read(",A,B\na,0,1\nb,2,0\n")) == [("a", "b", 1), ("b", "a", 2)]


def test_code_pages(read, refusal):
    western = read("src,dst\nKöln,Besançon\n".encode("cp1252"))
    assert western.nodes == ["Köln", "Besançon"]
    assert noted(western, "--encoding")
    russian = "src,dst\nОмск,Тверь\n".encode("cp1251")
    assert (refusal(russian).line, "--encoding" in refusal(russian).cause) == (2, True)
    assert read(russian, encoding="cp1251").nodes == ["Омск", "Тверь"]
    assert "--encoding" in refusal("src,dst\nKöln,".encode() + "Zürich".encode("cp1252")).cause


def test_a_number_that_reads_two_ways(read, refusal):
    text = "src;dst;bw\na;b;1.500\n"
    assert "--decimal" in refusal(text).cause
    assert read(text, decimal=".").capacities[0] == 1.5
    assert read(text, decimal=",").capacities[0] == 1500
    net = read("src;dst;bw\na;b;1,500\n")
    assert (net.capacities[0], noted(net, "--decimal")) == (1.5, True)


def test_missing_capacities(read, refusal):
    net = read("src,dst,weight\na,b,7\n")
    assert (net.capacities[0], noted(net, "--capacity-field")) == (1, True)
    assert read("src,dst,weight\na,b,7\n", capacity_field="Weight").capacities[0] == 7
    partial = "src,dst,bw_mbps\na,b,7\nb,c,\n"
    assert "'b' to 'c'" in refusal(partial).cause
    assert list(read(partial, default_capacity="1 Gbps").capacities) == [7, 1000]
    assert list(read(partial, default_capacity=3).capacities) == [7, 3]


def test_bare_numbers_beside_units_need_the_unit(read, refusal):
    text = "src,dst,bw\na,b,1 Gbps\nb,c,100\n"
    assert (refusal(text).line, "--unit" in refusal(text).cause) == (3, True)
    assert list(read(text, unit="Mbps").capacities) == [1000, 100]


def test_duplex_does_not_double_a_link_listed_both_ways(read):
    net = read("src,dst,bw\na,b,10\nb,a,4\nb,c,2\nc,d,1\nd,c,0\n", duplex=True)
    assert links(net) == [
        ("a", "b", 10),
        ("b", "a", 4),
        ("b", "c", 2),
        ("c", "b", 2),
        ("c", "d", 1),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("src,dst,bw\na,b,1\na,b,1\n", "1 repeated row"),
        ("src,dst,bw\na,b,1\nB,a,1\n", "'b' and 'B'"),
        ("src,dst,bw\na,b,1\n#b,a,1\n", "comment (line 3)"),
        ("src,dst,bw,capacity\na,b,1,2\n", "from 'capacity', not 'bw'"),
        ("a,b,1\n", "no header"),
        ("tail,head,Type,bw\na,b,Undirected,1\n", "ignored the column 'Type'"),
    ],
)
def test_doubts_are_noted(read, text, words):
    assert noted(read(text), words)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("src,dst,bw\na,b,1\nb,c,2,5\n", 3, "4 cells"),
        ("src,dst,bw\na,b,1\n\n,c,2\n", 4, "no source"),
        ('src,dst,bw\na,"b,1\nb,c,2\n', 2, "never closed"),
        ('src,dst,bw\na,"b,1\nb,c",2\n', 2, "stray quote"),
        ("src;dst;bw\na;b;1.5\nb;c;2,5\n", 3, "decimal comma"),
        ("src,dst,bw\na,b,#DIV/0!\n", 2, "not a number"),
        ("src,dst,bw\na,b,10 ms\n", 2, "not a number"),
        ("src,dst,bw,bw\na,b,1,2\n", 1, "twice"),
        ("src,dst,bw_mbps,bw_gbps\na,b,1,2\n", 2, "--capacity-field"),
        ("src,dst,bw\n", 1, "no rows"),
        ("here,there,size\na,b,1\n", 1, "header such as"),
        ("src dst bw\nNew York Boston 1\n", 2, "quotes"),
        ("src dst bw\na b 1\nb 2\n", 3, "2 cells"),
    ],
)
def test_broken_tables(refusal, text, line, cause):
    error = refusal(text)
    assert cause in error.cause
    assert error.line == line


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,1.5,0\nb,0,0,2\nc,3,0,0\n",
        "Busy hour\n\nfrom/to;a;b;c\na;-;1,5;\nb;;-;2\nc;3;;-\n",
        "source,c,b,a,Total\na,0,1.5,0,1.5\nb,2,0,0,2\nc,0,0,3,3\nTotal,2,1.5,3,6.5\n",
        "   a  b    c\na  0  1.5  0\nb  0  0    2\nc  3  0    0\n",
        "from/to,A,B,C\na,0,1.5,0\nb,0,0,2\nc,3,0,0\n",
        ",a,b,c,Remarks\na,0,1.5,0,checked\nb,0,0,2\nc,3,0,0,old\n",
        "a,b,c\n0,1.5,0\n0,0,2\n3,0,0\n",
        "0 1.5 0\n0 0 2\n3 0 0\n",
    ],
)
def test_traffic_matrices(read, text):
    assert demands(read(TABLE, text)) == [("a", "b", 1.5), ("b", "c", 2), ("c", "a", 3)]


def test_numbered_nodes_in_a_matrix_or_a_list(read, refusal):
    ring = "0 1 9\n1 2 9\n2 0 9\n"
    expected = [("0", "1", 5), ("1", "2", 6), ("2", "0", 7)]
    assert demands(read(ring, "0 1 5\n1 2 6\n2 0 7\n")) == expected
    assert demands(read(ring, ",0,1,2\n0,0,5,0\n1,0,0,6\n2,7,0,0\n")) == expected
    assert demands(read(ring, ",source,target,demand\n0,0,1,5\n1,1,2,6\n2,2,0,7\n")) == expected
    assert "matrix or a list" in refusal(ring, "0 1 2\n1 0 2\n2 1 0\n").cause
    assert "4 by 4" in refusal(ring, "0 1 1 1\n" * 4).cause
    assert refusal(ring, ",0,1\n0,0,5\n1,6,0,7\n").line == 3


def test_tabs_and_spaces_mixed(read):
    header = "to_node   from_node   capacity          prob_failure\n"
    for row in ("\t{} \t\t {}\t 500\t\t.01\n", "\t{}\t{}\t500\t.01\n", "{}\t   {}\t  \t\t500\n"):
        net = read(header + "".join(row.format(*ends) for ends in ("12", "21", "23", "32")))
        assert links(net) == [("1", "2", 500), ("2", "1", 500), ("2", "3", 500), ("3", "2", 500)]


@pytest.mark.parametrize(
    "text", ["src dst cost bw\na b 1\nb a 1\n", "src dst bw delay\na b 1 2\nb a 1\n"]
)
def test_short_rows_that_may_lack_their_capacity(refusal, text):
    assert "3 cells, but the table has 4" in refusal(text).cause


@pytest.mark.parametrize(
    "text",
    [
        "here,there,size\na,b,1\nb,c,1\nc,a,1\n\nsource,dest,traffic\na,c,5\n",
        "src,dst,cost\na,b,1\n\nsource,dest,traffic\na,b,5\n",
        "src,dst,bw\na,b,1\n\nDemands\nfrom,to,demand\na,b,5\n",
        "src,dst\na,b\nb,c\n\nfrom,to\na,c\n",
    ],
)
def test_several_tables_in_one_file(refusal, text):
    assert "several tables" in refusal(text).cause


def test_a_table_of_nodes_above_the_links_is_skipped(read):
    net = read("name,x,y\na,1,2\nb,3,4\n\nsrc,dst,bw\na,b,1\n")
    assert (links(net), noted(net, "3 rows above")) == ([("a", "b", 1)], True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = 1\ty = 2\ny = 2\tz = 3\n", "unlike a node's name"),
        ("Name:\tAda\nTown:\tUlm\n", "unlike a node's name"),
        ("one\teins\ntwo\tzwei\nthree\tdrei\n", "no two rows have a node in common"),
        ("Bonn 7 51\nUlm 10 48\n", "the second has numbers"),
        ("0 7.1 51\n1 9.9 48\n", "the second has fractions"),
        ("3 2\n0 1\n1 2\n", "count the nodes"),
        ("1 2 9 9\n2 3 9 9\n", "2 rows, the first of 4 numbers"),
    ],
)
def test_text_that_only_looks_like_links(refusal, text, cause):
    assert cause in refusal(text).cause


def test_a_first_row_of_counts(read):
    assert read("1 0\n").links == [("1", "0")]
    assert links(read("3 2\n0 1 5\n1 2 6\n")) == [("0", "1", 5), ("1", "2", 6)]
