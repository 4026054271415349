"""Named arrays in NumPy's, MATLAB's and HDF5's files."""

import re
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from bbfem._arrays import Array
from bbfem.errors import DataError, import_extra

#: A MAT file starts with so many bytes of free text, in a header of so many.
_MAT_TEXT, _MAT_HEADER = 116, 128

#: MAT files of version 5 count an array's bytes in 31 bits. Its name and shape count too.
_MAT_LARGEST_ARRAY = 2**31 - 1024

#: A checksum is taken over so many bytes at a time, so that a file is not held in memory twice.
_CRC_CHUNK = 2**20


def write_npz(path: Path, arrays: Mapping[str, Array]) -> None:
    """What `np.savez` writes for arrays in C order, without its copy of each."""
    with path.open("wb") as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array_header_1_0(member, npy.header_data_from_array_1_0(array))
                member.write(array.reshape(-1).view(np.uint8).data)


def read_npz(path: Path) -> dict[str, Array]:
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        return dict(archive)


def write_mat(path: Path, arrays: Mapping[str, Array]) -> None:
    """A MAT file of version 5, with a checksum of its arrays in the text of its header."""
    from scipy.io import savemat

    for name, array in arrays.items():
        if array.nbytes >= _MAT_LARGEST_ARRAY:
            raise DataError(f"{name} is over 2 GB, the most that a .mat file holds; use .h5")
    # Names go into cell arrays, where MATLAB does not pad them to one length.
    content = {name: a.astype(object) if a.dtype.kind == "U" else a for name, a in arrays.items()}
    with path.open("w+b") as file:
        savemat(file, content, oned_as="column")
        text = f"MATLAB 5.0 MAT-file, written by bbfem, CRC-32 {_crc_of_arrays(file):08x}"
        file.seek(0)
        file.write(text.encode().ljust(_MAT_TEXT))


def read_mat(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        # scipy's parser can crash on damaged bytes, so they are checked before it sees them.
        stated = re.search(rb"bbfem, CRC-32 (\w{8})", file.read(_MAT_TEXT))
        if stated and stated[1].decode() != f"{_crc_of_arrays(file):08x}":
            raise ValueError("its bytes do not match the checksum in its header")
        file.seek(0)
        stored = {name: a for name, a in loadmat(file).items() if not name.startswith("__")}
    return {
        name: np.array(["".join(text) for text in a.ravel()], dtype=str) if a.dtype == object else a
        for name, a in stored.items()
    }


def _crc_of_arrays(file: BinaryIO) -> int:
    file.seek(_MAT_HEADER)
    crc = 0
    while chunk := file.read(_CRC_CHUNK):
        crc = zlib.crc32(chunk, crc)
    return crc


def write_h5(path: Path, arrays: Mapping[str, Array]) -> None:
    h5py = import_extra("h5py", "hdf5", "writing .h5")
    # The format of HDF5 1.8 is read everywhere, and has checksums on its own structure.
    with h5py.File(path, "w", libver=("v108", "v108")) as file:
        for name, array in arrays.items():
            if array.dtype.kind == "U":
                texts = [text.encode() for text in array.ravel().tolist()]
                dtype = h5py.string_dtype("utf-8", max([1, *map(len, texts)]))
                array = np.array(texts, dtype).reshape(array.shape)
            file[name] = array


def read_h5(path: Path) -> dict[str, Array]:
    h5py = import_extra("h5py", "hdf5", "reading .h5")
    with h5py.File(path, "r") as file:
        stored = {
            name: np.asarray(item[()]) for name, item in file.items() if hasattr(item, "dtype")
        }
    return {
        name: np.array([text.decode() for text in a.ravel()], dtype=str)
        if a.dtype.kind == "S"
        else a
        for name, a in stored.items()
    }


WRITERS = {".npz": write_npz, ".mat": write_mat, ".h5": write_h5}
READERS = {".npz": read_npz, ".mat": read_mat, ".h5": read_h5}
