import pickle

import pytest

from cvx_jcrs.formats import FormatError, read_network
from tests.formats.samples import TABLE


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE graphml [<!ENTITY a "aa">]><graphml>&a;</graphml>', "entities"),
        ('<!DOCTYPE graphml [<!ENTITY a SYSTEM "other.xml">]><graphml/>', "entities"),
        ("<graphml>" + "<a>" * 5000, "limit of 64"),
        ("[" * 5000, "limit of 64"),
        ("graph [ " * 5000, "limit of 64"),
        ("?SNDlib\nPATHS (\n" + "a (\n" * 5000, "limit of 64"),
        ('{"links": ' + "9" * 5000 + "}", "digits"),
        (" \n\n", "empty"),
        (b"PK\x03\x04rest", "workbook is damaged"),
        (bytes(range(256)), "binary"),
        ("graph {" + "a;" * 5000 + "}", "limit of about 5,000 edges"),
        ("<html></html>", "root element"),
        ("digraph g {" + "{" * 30 + "}" * 31, "limit of about 5,000 edges"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refused(refusal, content, cause):
    assert cause in refusal(content).cause


def test_a_file_past_the_size_limit(tmp_path):
    with open(tmp_path / "huge", "wb") as stream:
        stream.truncate(64 * 2**20 + 1)
    with pytest.raises(FormatError, match="limit of 64 MiB"):
        read_network(tmp_path / "huge")


def test_a_missing_file_and_its_error_crossing_processes(tmp_path):
    with pytest.raises(FormatError, match="absent: cannot read") as caught:
        read_network(tmp_path / "absent")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("demand", "cap"),
        ("decimal", ";"),
        ("encoding", "klingon"),
        ("encoding", "hex"),
        ("unit", "metres"),
        ("default_capacity", 0),
        ("nominal_rate", "fast"),
    ],
)
def test_bad_options_are_named(refusal, name, value):
    assert "--" + name.replace("_", "-") in str(refusal(TABLE, **{name: value}))


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("10 Gbps", 1e10),
        ("2.5G", 2.5e9),
        ("100mbit/s", 1e8),
        ("10GbE", 1e10),
        ("1e3 kb/s", 1e6),
        ("100 MB/s", 8e8),
        ("1 MiB/s", 8 * 2**20),
        ("9600 bps", 9600),
        ("1,000.5", 1000.5),
        (7, 7),
    ],
)
def test_a_rate_as_an_option(read, text, rate):
    assert read("src,dst\na,b\n", default_capacity=text).capacities[0] == rate


@pytest.mark.parametrize("text", ["", "-1", "0", "nan", "inf", "10 GB", "5 ms", "1,5", "1_0", True])
def test_what_is_no_rate(refusal, text):
    assert "positive number" in refusal(TABLE, default_capacity=text).cause


@pytest.mark.parametrize(
    ("start", "piece", "times", "cause"),
    [
        ("src,dst,bw\n", "a,b,1\n", 260_000, "250,000 rows"),
        ("", "a,", 6000, "5,000 cells and words in one row"),
        ("[", "1,", 4_000_001, "4,000,000 values"),
        ("NODES 1\n", "\n", 2_000_001, "2,000,000 lines"),
    ],
)
def test_too_much_in_a_file_is_refused_before_it_is_parsed(refusal, start, piece, times, cause):
    assert f"limit of {cause}" in refusal(start + piece * times).cause
