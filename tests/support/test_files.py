import csv
import io
import os
import stat

import numpy as np
import pytest

from cvx_jcrs.support.files import csv_cell, csv_table, write_atomically


def cells(*row):
    text = "".join(csv_table(["header"], [row]))
    assert text == f"header\r\n{','.join(map(csv_cell, row))}\r\n"
    return list(csv.reader(io.StringIO(text, newline="")))[1]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "\tx", "＝1"])
def test_a_formula_becomes_text(text):
    assert cells(text) == ["'" + text]


def test_a_formula_after_a_semicolon_becomes_text():
    assert cells("a;=1+1") == ["a;'=1+1"]


def test_other_text_and_numbers_are_unchanged():
    names = ["007", "a-b", 'say "x", y', "two\nlines"]
    assert cells(*names) == names
    assert cells(-3, np.int64(4), np.float64(-0.1), 1 / 3) == ["-3", "4", "-0.1", repr(1 / 3)]
    assert cells(None, np.nan, np.inf) == ["", "", ""]


@pytest.fixture(params=["O_TMPFILE", "no O_TMPFILE"])
def either_system(request, monkeypatch):
    if request.param != "O_TMPFILE":
        # This is all that a system which does not know the flag sees of it.
        monkeypatch.setattr(os, "O_TMPFILE", getattr(os, "O_DIRECTORY", 0), raising=False)


@pytest.mark.usefixtures("either_system")
@pytest.mark.parametrize("rows", [0, 300_000])
def test_only_a_table_with_accents_has_a_byte_order_mark(tmp_path, rows):
    path, start = tmp_path / "out.csv", "".join(f"{k}\r\n" for k in range(rows))
    write_atomically(path, [start, "Köln\r\n", "Fürth\r\n"], marked=True)
    assert path.read_bytes() == f"\ufeff{start}Köln\r\nFürth\r\n".encode()
    write_atomically(path, [start, "Ulm\r\n"], marked=True)
    assert path.read_bytes() == f"{start}Ulm\r\n".encode()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.usefixtures("either_system")
@pytest.mark.skipif(os.name != "posix", reason="needs files without a name")
def test_a_file_in_the_making_has_no_name_that_a_kill_could_leave(tmp_path):
    def pieces():
        yield "x" * 100_000
        assert not list(tmp_path.iterdir())
        yield "y"

    write_atomically(path := tmp_path / "out.txt", pieces())
    assert path.read_text() == "x" * 100_000 + "y"
    (plain := tmp_path / "plain").touch()
    assert path.stat().st_mode == plain.stat().st_mode


@pytest.mark.usefixtures("either_system")
def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.txt"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*out\.txt"):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.usefixtures("either_system")
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and modes")
def test_a_link_and_the_mode_survive(tmp_path):
    path, link = tmp_path / "out.txt", tmp_path / "link"
    path.write_text("old")
    path.chmod(0o600)
    link.symlink_to(path)
    write_atomically(link, "Köln")
    assert link.is_symlink()
    assert path.read_bytes() == "Köln".encode()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(pipe, "text")
    assert os.read(reader, 10) == b"text"
    os.close(reader)
