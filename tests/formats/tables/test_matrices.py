import pytest

from tests.formats.helpers import demands, noted
from tests.formats.samples import TABLE

LINE = "source,target,capacity\n0,1,10\n1,0,10\n1,2,10\n2,1,10\n"
SIX = [("0", "1", 1), ("0", "2", 2), ("1", "0", 3), ("1", "2", 4), ("2", "0", 5), ("2", "1", 6)]
SERIES = "0 1 2 3 0 4 5 6 0\n0 0 0 0 0 0 0 8 0\n"


@pytest.mark.parametrize("matrix", ["0 7 0\n0 0 0\n0 0 0\n", "0 7 0 0 0 0 0 0 0\n"])
@pytest.mark.parametrize("names", [("0", "1", "2"), ("1", "2", "3"), ("01", "02", "03")])
def test_numbered_nodes_take_their_numbers_order(read, names, matrix):
    network = "src,dst,bw\n{0},{2},9\n{2},{0},9\n{1},{2},9\n{2},{1},9\n".format(*names)
    assert demands(read(network, matrix)) == [(names[0], names[1], 7)]


def test_numbers_are_not_ordered_as_text(read):
    ring = "src,dst\n" + "".join(f"{n},{(n + 5) % 12}\n" for n in range(12))
    row = " ".join("3" if place == 2 * 12 + 10 else "0" for place in range(144))
    assert demands(read(ring, row)) == [("2", "10", 3)]


def test_other_nodes_keep_the_files_order_and_a_note_shows_it(read):
    net = read("src,dst\nx,z\nz,y\n", "0 7 0\n0 0 0\n0 0 0\n")
    assert (demands(net), noted(net, "'x', 'z', 'y'")) == ([("x", "z", 7)], True)


@pytest.mark.parametrize(
    "text",
    [
        SERIES,
        SERIES.replace(" ", ","),
        SERIES.replace(" ", ", ").replace("1", "1.0"),
        "2024 traffic\n" + SERIES.replace(" ", ",").replace("1", '"1,0"'),
        SERIES.replace(" ", ";").replace("1", "1,0"),
        SERIES.replace(" ", "\t").replace("\n", "\t\n\n"),
        "# five minutes each\nMonday\n" + SERIES.replace("1", "1.0e+00"),
        "0,1,2,3,4,5,6,7,8\n" + SERIES.replace(" ", ","),
        "time," + ",".join(f"OD_{a}-{b}" for a in "123" for b in "123") + "\n"
        "2005-01-01-00-30,0,1,2,3,0,4,5,6,0,\n2005-01-01-00-45,0,0,0,0,0,0,0,8,0,\n",
        "2005-01-01 00:30 0 1 2 3 0 4 5 6 0\n2005-01-01 00:45 0 0 0 0 0 0 0 8 0\n",
    ],
)
def test_matrices_flattened_one_to_a_row(read, refusal, text):
    assert demands(read(LINE, text, matrix=1)) == SIX
    assert demands(read(LINE, text, matrix=2)) == [("2", "1", 8)]
    assert "holds 2 traffic matrices; choose one" in refusal(LINE, text).cause
    assert "holds 2 traffic matrices, but" in refusal(LINE, text, matrix=3).cause


def test_a_header_that_may_name_other_pairs_is_not_skipped(refusal):
    header = " ".join(f"OD_{b}-{a}" for a in "123" for b in "123")
    assert "OD_1-1 OD_2-1" in refusal(LINE, f"{header}\n{SERIES}", matrix=1).cause


def test_a_series_is_checked_beyond_the_chosen_row(refusal):
    error = refusal(LINE, SERIES + "0 1 2 3\n", matrix=1)
    assert (error.line, "4 values" in error.cause) == (3, True)


def test_a_short_first_row_is_no_title(refusal):
    assert "one row of 9" in refusal(LINE, "0 1 2 3\n" + SERIES, matrix=1).cause


def test_a_series_for_another_network(refusal):
    cause = refusal(LINE, ("1 " * 6400 + "\n") * 2, matrix=1).cause
    assert "2 rows, the first of 6,400 numbers" in cause
    assert "3 rows of 3, or one row of 9" in cause


def test_a_list_padded_with_empty_cells_is_no_flattened_matrix(read):
    assert demands(read("src,dst\n0,1\n", "0,1,5,\n")) == [("0", "1", 5)]


def test_a_spoilt_cell_is_named(refusal):
    assert "'#REF!' is not a number" in refusal(LINE, "0,#REF!,2,3,0,4,5,6,0").cause


def test_the_matrix_option_is_never_ignored(read, refusal):
    assert read(LINE, "src,dst\n0,2\n", matrix=1).flows == [("0", "2")]
    assert "holds 1 traffic matrix" in refusal(LINE, "src,dst\n0,2\n", matrix=2).cause
    assert "holds 0 traffic matrices" in refusal(LINE, matrix=1).cause
    assert "--matrix" in refusal(LINE, SERIES, matrix=0).cause


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,NaN,2\nb,n/a,0,0\nc,5,0,0\n",
        "0 NaN 2\nn/a 0 0\n5 0 0\n",
        "NaN,NaN,2\nn/a,NaN,0\n5,0,NaN\n",
        "a,b,c\n0,NaN,2\nn/a,0,0\n5,0,0\n",
        "nan NaN 2 n/a 0 0 5 0 0\n",
    ],
)
def test_cells_without_a_number_are_counted(read, text):
    net = read(TABLE, text)
    assert demands(net) == [("a", "c", 2), ("c", "a", 5)]
    assert noted(net, "took 2 cells of the matrix without a number")


@pytest.mark.parametrize("place", range(1, 7))
def test_a_mistyped_name_in_a_matrix(refusal, place):
    names = ["Bonn", "Ulmen", "Kiel"] * 2
    right, names[place - 1] = names[place - 1], names[place - 1][:-1]
    matrix = "Mbit/s,{},{},{}\n{},0,1,2\n{},3,0,4\n{},5,6,0\n".format(*names)
    cause = refusal("src,dst\nBonn,Ulmen\nUlmen,Kiel\nKiel,Bonn\n", matrix).cause
    assert f"no node '{right[:-1]}'; did you mean '{right}'?" in cause
    assert "spell the two alike" in refusal(matrix).cause
