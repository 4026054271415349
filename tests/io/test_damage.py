"""Files as other editors save them, and files that were cut or damaged."""

import gzip
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbfem

from samples import (
    FOLDER,
    OTHER_FORMATS,
    TEXT_FIXTURES,
    WRITTEN,
    described,
    other_sample,
    read,
    text_sample,
)

RESAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "trailing blanks": lambda text: text.replace("\n", " \t\n"),
    "no last newline": lambda text: text.rstrip(),
    "blank lines around": lambda text: f"\n\n{text}\n\n",
    "UTF-16 and CRLF": lambda text: text.replace("\n", "  \r\n").rstrip().encode("utf-16"),
}

BINARY = ["square_22_binary.msh", "cube_41_binary.msh", "plate_binary.vtk", "cube_tetra4.exo"]


@pytest.mark.parametrize("name", TEXT_FIXTURES + WRITTEN)
def test_saving_again_changes_nothing(name, tmp_path):
    text = text_sample(name, tmp_path).decode()
    wanted = described(read(tmp_path, name, text))
    for how, resave in RESAVED.items():
        assert described(read(tmp_path, name, resave(text))) == wanted, how
    for other_name in (name.upper(), "mesh.txt", "mesh.stl"):
        assert described(read(tmp_path, other_name, text)) == wanted, other_name


@pytest.mark.parametrize("name", TEXT_FIXTURES + WRITTEN)
def test_decimal_commas_are_refused(name, tmp_path):
    text = text_sample(name, tmp_path).decode()
    lines = text.split("\n")
    lines[4:] = [re.sub(r"(?<=\d)\.(?=\d)", ",", line) for line in lines[4:]]
    with pytest.raises(bbfem.MeshError):
        read(tmp_path, name, "\n".join(lines))


@pytest.mark.parametrize("name", ["square_41.msh", "square_22.msh", "square_40.msh", *BINARY[:2]])
def test_cut_gmsh_file_is_never_accepted(name, tmp_path):
    whole = (FOLDER / name).read_bytes().rstrip()
    for length in [*range(1, len(whole), 29), *range(len(whole) - 30, len(whole))]:
        with pytest.raises(bbfem.MeshError, match="truncated"):
            read(tmp_path, name, whole[:length])


ROUNDS = 8
NEWER = [
    str(path.relative_to(FOLDER))
    for folder in ("dialects", "shapes")
    for path in sorted((FOLDER / folder).iterdir())
    if path.suffix not in (".json", ".bin", ".med")
]


def any_sample(name, folder):
    """The bytes of a file. Those that it names are put in the folder."""
    for path in FOLDER.glob("dialects/sheet_ra*"):
        shutil.copy(path, folder)
    if name in OTHER_FORMATS:
        return other_sample(name, folder)
    if name.endswith(".gz"):
        return gzip.compress((FOLDER / name[:-3]).read_bytes(), mtime=0)
    return text_sample(name, folder) if name in WRITTEN else (FOLDER / name).read_bytes()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*NEWER, *OTHER_FORMATS, "square.vol", "square_markers.xml"])
def test_damage_or_a_cut_in_any_dialect_is_refused_or_harmless(name, tmp_path, capfd):
    whole, name = any_sample(name, tmp_path), Path(name).name
    random = np.random.default_rng(len(whole))

    def attempt(content):
        try:
            mesh = read(tmp_path, name, content)
        except bbfem.MeshError as error:
            assert name in str(error)
            return None
        assert np.isfinite(mesh.control_points()).all()
        return len(mesh.cells)

    capfd.readouterr()
    count = attempt(whole)
    for at in random.integers(len(whole), size=ROUNDS):
        inserted = random.choice(["", "0", "-1", "\n", " ", "9" * 12, "nan", "\x7f", "*"]).encode()
        attempt(whole[:at] + inserted + whole[at + random.choice([0, 1, 2, 40]) :])
        line_end = whole.rfind(b"\n", 0, at) + 1
        # These formats have no mark or count that would show a cut between two records.
        if not name.endswith((".inp", ".bdf", ".mesh", ".f3grid", ".post")):
            assert {attempt(whole[:at]), attempt(whole[:line_end])} <= {None, count}
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name", [*TEXT_FIXTURES, *WRITTEN, *BINARY, "plate_groups.med", "square_41.msh.gz"]
)
def test_damaged_file_gives_a_valid_mesh_or_a_mesh_error(name, tmp_path, capfd):
    whole = any_sample(name, tmp_path)
    junk = st.sampled_from(
        [b"", b"0", b"-1", b"\n", b" ", b"9" * 12, b"nan", b"\xff\x7f", b"*", b"$"]
    )

    @settings(max_examples=60)
    @given(st.randoms(use_true_random=False), junk, st.sampled_from([0, 1, 2, 40, len(whole)]))
    def damage(random, inserted, removed):
        at = int(random.random() * len(whole))
        try:
            mesh = read(tmp_path, name, whole[:at] + inserted + whole[at + removed :])
        except bbfem.MeshError as error:
            assert name in str(error)
        else:
            again = bbfem.Mesh(mesh.points, mesh.cells, mesh.boundaries, mesh.regions)
            assert described(again) == described(mesh)

    capfd.readouterr()
    damage()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("square_41.msh", rb"(Nodes\n\d+) 30", rb"\1 30000000000"),
        ("square_41.msh", rb"(Nodes\n\d+) 30", rb"\1 31"),
        ("square_22.msh", rb"Nodes\n30", b"Nodes\n2000000000"),
        ("square_22_binary.msh", rb"Nodes\n30", b"Nodes\n2000000000"),
        ("cube_41_binary.msh", rb"(?s)(\$Nodes\n.{8}).{8}", rb"\1" + (2**35).to_bytes(8, "little")),
        ("plate_markers.su2", rb"NPOIN= *", b"NPOIN= 9999999"),
        ("plate_refs.mesh", rb"Vertices\s+", b"Vertices\n9999999"),
        ("plate_binary.vtk", rb"POINTS ", b"POINTS 9999999"),
        ("skin.ply", rb"vertex ", b"vertex 9999999"),
        ("skin.off", rb"\n27 ", b"\n999999927 "),
    ],
)
def test_header_that_claims_too_many_nodes_is_refused(name, old, new, tmp_path):
    whole = text_sample(name, tmp_path) if name in WRITTEN else (FOLDER / name).read_bytes()
    with pytest.raises(bbfem.MeshError, match="claims"):
        read(tmp_path, name, re.sub(old, new, whole, count=1))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (r"Elements\n58", "Elements\n57", "more than its header counts"),
        (r"\d+\n\$EndElements", "0\n$EndElements", "missing"),
        (r"\d+\n\$EndElements", "31\n$EndElements", "missing"),
        (r"\d+\n\$EndElements", "999\n$EndElements", "missing"),
        (r"\n30 (\S+ \S+ 0\n)", r"\n29 \1", "same number"),
    ],
)
def test_inconsistent_gmsh_file_is_refused(old, new, cause, tmp_path):
    text = (FOLDER / "square_22.msh").read_text()
    with pytest.raises(bbfem.MeshError, match=cause):
        read(tmp_path, "square.msh", re.sub(old, new, text))


@pytest.mark.parametrize(
    "name",
    [
        "cube_tetra4.exo",
        "plate_groups.med",
        "cube_skin.stl",
        "plate_markers.su2",
        "plate_no_begin_bulk.bdf",
    ],
)
def test_other_cut_files_are_refused(name, tmp_path):
    whole = (FOLDER / name).read_bytes()
    for share in (0.3, 0.7, 0.99):
        with pytest.raises(bbfem.MeshError, match="truncated"):
            read(tmp_path, name, whole[: int(share * len(whole))])
