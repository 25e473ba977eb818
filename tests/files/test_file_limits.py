import io
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import ccf_fast as ccf
from ccf_fast._readers.formats import input_file as source


def read(path, **options):
    return ccf.read_gains(path, rows="users", units="db", **options)


class Touch:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path, write):
    objects = np.array([[Touch(tmp_path / "touched")]], dtype=object)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", objects)
    for path in (tmp_path / "a.npy", tmp_path / "a.npz", write(pickle.dumps(objects), "p.npy")):
        with pytest.raises(ccf.InputError, match="pickle"):
            read(path)
    assert not (tmp_path / "touched").exists()


def test_shapes_are_refused_as_declared(tmp_path, write, mat73):
    header = io.BytesIO()
    declared = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
    np.lib.format.write_array_header_1_0(header, declared)
    with h5py.File(hdf5 := mat73(), "r+") as file:
        file.create_dataset("g", shape=(10**5, 10**5), dtype="f8", chunks=True)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = -80
    book.save(tmp_path / "far.xlsx")
    for path in (write(header.getvalue(), "g.npy"), hdf5, tmp_path / "far.xlsx"):
        with pytest.raises(ccf.InputError, match=r"over the limit of [\d,]+ values"):
            read(path)


def test_sizes_are_refused_before_reading(tmp_path, write, monkeypatch):
    packed = zlib.compress(struct.pack("<II", 14, 4 * 10**9))
    head = b"MATLAB 5.0".ljust(124) + b"\0\x01IM" + struct.pack("<II", 15, len(packed))
    with pytest.raises(ccf.InputError, match=r"unpacks to 3\.73 GiB"):
        read(write(head + packed, "g.mat"))
    with (path := write("-80,-90\n")).open("r+b") as file:
        file.truncate(source.MAX_TEXT_BYTES + 1)
    with pytest.raises(ccf.InputError, match=r"over the limit of 0\.5 GiB"):
        read(path)
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 10**5)
    np.savez_compressed(tmp_path / "g.npz", np.zeros((200, 200)))
    with pytest.raises(ccf.InputError, match="unpacks to"):
        read(tmp_path / "g.npz")


def test_links_to_other_files_are_not_followed(tmp_path, mat73):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["g"] = -np.ones((2, 2))
    with h5py.File(path := mat73(), "r+") as file:
        file["g"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "g")
    with pytest.raises(ccf.InputError, match="no array of numbers"):
        read(path)


def test_files_that_were_cut_short(tmp_path, write, mat73, workbook):
    gains = -np.random.default_rng(0).uniform(60, 120, (20, 30))
    np.save(tmp_path / "g.npy", gains)
    np.savez(tmp_path / "g.npz", gains)
    savemat(tmp_path / "g.mat", {"g": gains}, do_compression=True)
    for path in (*tmp_path.glob("g.*"), mat73(g=gains), workbook(g=gains.tolist())):
        content = path.read_bytes()
        with pytest.raises(ccf.InputError, match="damaged, cut short"):
            read(write(content[: len(content) // 2], path.name))


def test_what_is_no_file_of_ours(tmp_path, write):
    write("-80\n", "gains.csv")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("gains.csv", "-80\n")
    for path, message in {
        tmp_path / "gain.csv": "does not exist.*Did you mean 'gains.csv'",
        tmp_path: "is a folder; give a file, such as a.png, a.zip",
        tmp_path / "a.zip": "unpack it",
        write(""): "is empty",
        write(np.random.default_rng(0).bytes(2000), "a.png"): "no format that can be read",
    }.items():
        with pytest.raises(ccf.InputError, match=message):
            read(path)
