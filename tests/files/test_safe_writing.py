import csv
import errno
import io
import json
import os

import numpy as np
import pytest
from scipy.io import loadmat

from ccf_fast import InputError
from ccf_fast._disk import check_writable, write_file, write_files
from ccf_fast._writers.tables import csv_text, json_text, mat_bytes


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def fail_at(monkeypatch, name, call, error):
    real, calls = getattr(os, name), iter(range(99))

    def sometimes(*arguments):
        if next(calls) == call:
            raise error
        return real(*arguments)

    monkeypatch.setattr(os, name, sometimes)


def test_a_set_replaces_its_own_files_only(tmp_path):
    write_files(tmp_path, {"a": "old", "stale": "old", "other": "kept"})
    write_files(tmp_path, {"a": "new", "b": b"new"}, remove=["stale", "absent"])
    assert contents(tmp_path) == {"a": "new", "b": "new", "other": "kept"}


@pytest.mark.parametrize("call", range(5))
def test_an_interruption_at_any_move_restores_the_old_set(call, tmp_path, monkeypatch):
    write_files(tmp_path, {"a": "old", "b": "old"})
    fail_at(monkeypatch, "replace", call, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, {"a": "new", "b": "new", "c": "new"})
    assert contents(tmp_path) == {"a": "old", "b": "old"}


def test_a_full_disk_leaves_nothing_behind(tmp_path, monkeypatch):
    fail_at(monkeypatch, "fsync", 1, OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(InputError, match=r"no space left.*free some space"):
        write_files(tmp_path / "new" / "deeper", {"a": "1", "b": "2"})
    assert contents(tmp_path) == {}


def test_places_that_cannot_be_written(tmp_path):
    write_file(tmp_path / "folder" / "file", "text")
    with pytest.raises(InputError, match="is not a folder"):
        check_writable(tmp_path / "folder" / "file" / "out")
    with pytest.raises(InputError, match="it is a folder"):
        write_file(tmp_path / "folder", "text")


def test_csv_keeps_numbers_and_disarms_formulas():
    texts = ["=1+1", " @SUM(A1)", "+x", "-2+3", "\t=1", "-7", 'a,"b"\nc']
    numbers = [0.1 + 0.2, -1.5, np.nan, 1e-300, 0, 1, 2]
    header, *rows = csv.reader(io.StringIO(csv_text({"=t": texts, "n": np.array(numbers)})))
    assert header == ["'=t", "n"]
    assert [row[0] for row in rows] == ["'" + text for text in texts[:5]] + texts[5:]
    np.testing.assert_array_equal([float(row[1] or "nan") for row in rows], numbers)


def test_json_is_strict():
    assert json.loads(json_text({"a": np.array([np.nan, 1]), "b": np.int8(2)})) == {
        "a": [None, 1],
        "b": 2,
    }


def test_mat_keeps_text_and_large_seeds():
    saved = mat_bytes({"names": ["Café", "b"], "run": {"seed": 2**64 - 1, "count": 3}})
    loaded = loadmat(io.BytesIO(saved), simplify_cells=True)
    assert list(loaded["names"]) == ["Café", "b"]
    assert loaded["run"] == {"seed": 2**64 - 1, "count": 3.0}
