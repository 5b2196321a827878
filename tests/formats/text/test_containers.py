"""gzip and .xlsx."""

import datetime
import gzip
import io
import re
import tarfile

import pytest

from cvx_jcrs.formats import read_network
from tests.formats import samples
from tests.formats.helpers import demands, links, noted, repacked, workbook

LINKS = [["source", "target", "capacity"], *samples.LINKS]
FLOWS = [["from", "to", "demand"], ["c", "a", 7]]


@pytest.mark.parametrize("name", samples.ALL)
def test_gzip_around_any_network(read, name):
    text = samples.ALL[name]
    assert links(read(gzip.compress(text.encode("utf-16")))) == links(read(text))


def test_gzip_around_flows_and_workbooks(read):
    net = read(gzip.compress(workbook(Sheet1=LINKS)), gzip.compress(b"c a 7\n"))
    assert (links(net), demands(net)) == (samples.LINKS, [("c", "a", 7)])


def test_the_name_of_a_packed_network(tmp_path):
    (path := tmp_path / "ring.csv.gz").write_bytes(gzip.compress(samples.TABLE.encode()))
    assert read_network(path).name == "ring"


def test_the_size_limit_applies_after_unpacking(refusal):
    assert "unpacked, the file is larger" in refusal(gzip.compress(b" " * 2**20) * 65).cause
    book = repacked(workbook(Sheet1=LINKS), lambda _, content: content + b" " * 2**23)
    assert "unpacked, the workbook is larger" in refusal(book).cause


def test_other_archives(refusal):
    assert "cut short" in refusal(gzip.compress(samples.TABLE.encode())[:-9]).cause
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("links.csv"))
    assert "tar archive" in refusal(stream.getvalue()).cause
    assert "no .xlsx" in refusal(workbook(A=LINKS).replace(b"xl/workbook", b"xl/workboot")).cause


def test_an_untidy_sheet(read):
    rows = [["Backbone; 2024"], [], [None, "From", "To", "Capacity (Mbps)"]]
    rows += [[None, 1, "007", 1.125], [None, "007", 1.0, "2 Gbps"], [None, "a, b", 1, 1500]]
    net = read(workbook(Sheet1=rows, Empty=[]))
    assert links(net) == [("007", "1", 2000), ("1", "007", 1.125), ("a, b", "1", 1500)]


def test_sheets_are_chosen_by_name(read, refusal):
    book = workbook(Notes=[["by hand"]], Demands=FLOWS, Links=LINKS)
    for net in read(book), read(book, book), read(samples.TABLE, book):
        assert (links(net), demands(net)) == (samples.LINKS, [("c", "a", 7)])
        assert noted(net, "'Notes'")
    assert links(read(workbook(About=[["Cables, by hand"]], Sheet1=LINKS))) == samples.LINKS
    assert "sheets 'A', 'B'" in refusal(workbook(A=LINKS, B=LINKS)).cause
    error = refusal(workbook(Links=LINKS, Flows=[*FLOWS, ["c", "z", 1]]))
    assert "sheet 'Flows', line 3: the network has no node 'z'" in str(error)


def test_a_matrix_in_a_sheet(read):
    book = workbook(Sheet1=[[None, "a", "c"], ["a", None, 2], ["c", 7, None]])
    assert demands(read(samples.TABLE, book)) == [("a", "c", 2), ("c", "a", 7)]


def test_formulas_count_by_their_stored_results(read, refusal):
    book = workbook(Sheet1=[LINKS[0], ["a", "b", "=2*3"]])
    assert "'=2*3' is not a number" in refusal(book).cause
    calculated = repacked(book, lambda _, xml: re.sub(rb"<v ?/>|<v></v>", b"<v>6</v>", xml))
    assert links(read(calculated)) == [("a", "b", 6)]


def test_a_capacity_that_excel_made_a_date(refusal):
    error = refusal(workbook(Sheet1=[LINKS[0], ["a", "b", datetime.date(2024, 5, 2)]]))
    assert (error.line, "not a number" in error.cause) == (2, True)


def test_entities_in_a_workbook(refusal):
    entity = b'<!DOCTYPE a [<!ENTITY a "aa">]>'
    assert "entities" in refusal(repacked(workbook(A=LINKS), lambda _, xml: entity + xml)).cause
