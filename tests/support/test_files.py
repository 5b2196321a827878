import csv
import io
import os
import stat

import numpy as np
import pytest

from cvx_jcrs.support.files import csv_text, write_atomically


def cells(*row):
    return list(csv.reader(io.StringIO(csv_text(["header"], [row]), newline="")))[1]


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


def test_only_a_table_with_accents_has_a_byte_order_mark():
    assert csv_text(["node"], [["Köln"]]) == "\ufeffnode\r\nKöln\r\n"
    assert csv_text(["node"], [["Ulm"]]) == "node\r\nUlm\r\n"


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
