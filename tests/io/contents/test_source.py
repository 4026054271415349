"""Files that are compressed, or are no files."""

import bz2
import gzip
import lzma

import pytest

import bbfem
from bbfem.io.contents import source

from samples import FOLDER, described, read


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent.msh", "no such file"),
        (".", "not a regular file"),
        ("manifest.json", "suffix '.json'"),
    ],
)
def test_what_is_no_mesh_file_is_refused(name, cause):
    with pytest.raises(bbfem.MeshError, match=cause):
        bbfem.read_mesh(FOLDER / name)


@pytest.mark.parametrize(("suffix", "packer"), [("gz", gzip), ("xz", lzma), ("bz2", bz2)])
def test_compressed_files_are_unpacked(suffix, packer, tmp_path, monkeypatch):
    for name in ("cube_41_binary.msh", "square_v1.mesh", "cube_tetra4.exo", "square.vol"):
        packed = packer.compress((FOLDER / name).read_bytes())
        wanted = described(bbfem.read_mesh(FOLDER / name))
        assert described(read(tmp_path, f"{name}.{suffix}", packed)) == wanted
    with pytest.raises(bbfem.MeshError, match="truncated"):
        read(tmp_path, f"a.vol.{suffix}", packed[:-9])
    monkeypatch.setattr(source, "LARGEST_UNPACKED", 1000)
    with pytest.raises(bbfem.MeshError, match="more than the limit"):
        read(tmp_path, f"a.vol.{suffix}", packed)
