import shutil
import subprocess

import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def save(content, name="file.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    """Save sheets, each a list of rows, and return the path."""
    import openpyxl

    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.fixture
def mat73(tmp_path):
    """Save variables laid out as MATLAB's `save -v7.3` does, and return the path."""
    import h5py
    import numpy as np

    def put(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            for field, item in value.items():
                put(node, field, item)
        elif np.iscomplexobj(value):
            pairs = np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag")
            node = group.create_dataset(name, data=pairs)
        else:
            node = group.create_dataset(name, data=value.T)
        node.attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, dict) else "double")

    def save(**variables):
        path = tmp_path / "v73.mat"
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                put(file, name, value)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
        return path

    return save


@pytest.fixture
def octave(tmp_path):
    """Run Octave code in the test's folder, and return what it prints."""
    program = shutil.which("octave-cli")
    if program is None:
        pytest.skip("Octave is not installed")

    def run(code):
        command = [program, "--quiet", "--norc", "--no-history", "--eval", code]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
