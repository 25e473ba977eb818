"""What Windows does differently. Most of it is acted out here, so that it is tested anywhere."""

import errno
import io
import os
import subprocess
import sys

import pytest

from ccf_fast import InputError, _cli
from ccf_fast._cli.spelling import spell_what_cannot_be_encoded
from ccf_fast._disk import check_writable, write_files


def test_a_folder_that_denies_writing_is_refused_at_the_first_try(tmp_path, monkeypatch):
    tries = []

    def denied(path, *_, **__):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(errno.EACCES, "Permission denied")

    # Under an access list `os.access` still says yes, which makes `tempfile` try another name.
    monkeypatch.setattr("tempfile.TemporaryFile", None)
    monkeypatch.setattr(os, "open", denied)
    with pytest.raises(InputError, match="permission denied; use a folder you can write to"):
        check_writable(tmp_path)


def test_files_are_not_made_in_a_private_folder(tmp_path, monkeypatch):
    # Windows turns the mode 0o700 into an access list, which files inherit and take along.
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: (modes.append(mode), mkdir(path, mode)))
    write_files(tmp_path, {"users.csv": "1"})
    assert set(modes) == {0o777}
    assert [path.name for path in tmp_path.iterdir()] == ["users.csv"]


@pytest.mark.parametrize("names", [["users.csv"], ["aps.csv", "users.csv"]])
def test_a_result_that_is_open_in_excel_is_named_and_nothing_is_lost(names, tmp_path, monkeypatch):
    write_files(tmp_path, dict.fromkeys(names, "old"))
    replace = os.replace

    def unless_open(*ends):
        if tmp_path / "users.csv" in ends:
            error = PermissionError(errno.EACCES, "In use", str(ends[0]), None, str(ends[1]))
            error.winerror = 32
            raise error
        replace(*ends)

    monkeypatch.setattr(os, "replace", unless_open)
    with pytest.raises(InputError, match=r"users\.csv: it is open in another program.*close it"):
        write_files(tmp_path, dict.fromkeys(names, "new"))
    assert {p.name: p.read_bytes() for p in tmp_path.iterdir()} == dict.fromkeys(names, b"old")


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks a file that is open")
def test_an_open_result_is_found_before_the_work_starts(tmp_path):
    write_files(tmp_path, {"users.csv": "old"})
    with (tmp_path / "users.csv").open("rb"), pytest.raises(InputError, match=r"users\.csv.*close"):
        check_writable(tmp_path, ["aps.csv", "users.csv"])
    assert check_writable(tmp_path, ["users.csv"]) == tmp_path


@pytest.mark.parametrize(("into_pipe", "status"), [(True, 141), (False, 2)])
def test_an_invalid_argument_from_a_pipe_means_that_it_closed(
    into_pipe, status, tmp_path, monkeypatch, capsys
):
    def fail(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    reader, writer = os.pipe()
    with open(writer, "wb") as pipe, (tmp_path / "log").open("wb") as log:
        with monkeypatch.context() as windows:
            windows.setattr(sys, "platform", "win32")
            windows.setattr(sys, "stdout", pipe if into_pipe else log)
            windows.setattr(_cli, "_run", fail)
            assert _cli.main(["info"]) == status
        os.close(reader)
    assert ("Invalid argument" in capsys.readouterr().err) != into_pipe


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("cp1252", r"lambda* <= 2 ± sigma², Delta, Café \u6771"),
        ("ascii", r"lambda* <= 2 +/- sigma^2, Delta, Caf\xe9 \u6771"),
        ("utf-8", "λ* ≤ 2 ± σ², Δ, Café 東"),
    ],
)
def test_signs_that_an_encoding_lacks_are_spelt_out(encoding, expected):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    spell_what_cannot_be_encoded(stream)
    print("λ* ≤ 2 ± σ², Δ, Café 東", end="", file=stream, flush=True)
    assert stream.buffer.getvalue().decode(encoding) == expected


def test_the_command_spells_into_both_pipes():
    code = (
        "import sys; from ccf_fast import _cli\n"
        "_cli._run = lambda _: [print(chr(955), file=to) for to in (sys.stdout, sys.stderr)]\n"
        "_cli.main()"
    )
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stdout.strip() == done.stderr.strip() == b"lambda"
