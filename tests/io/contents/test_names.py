"""Names of groups with characters that a format cannot hold."""

from xml.etree import ElementTree

import pytest

import bbfem

from samples import HALVES, SQUARE, described


def saved_and_read(path, names):
    edges = {name: [[k, k + 1]] for k, name in enumerate(names)}
    cells = {name: [k] for k, name in enumerate(names)}
    bbfem.save(path, bbfem.Mesh(SQUARE, HALVES, edges, cells))
    _, _, boundaries, regions = described(bbfem.read_mesh(path))
    return {name: (boundaries[name], regions[name]) for name in regions if not name.isdecimal()}


def groups(first, second):
    return {first: ([[0, 1]], [0]), second: ([[1, 2]], [1])}


@pytest.mark.parametrize("name", ["a\nb", "a\tb", "a\r\nb", "a\xa0b", "a\u2028b", 'a"<&b'])
def test_vtu_keeps_any_name_that_xml_can_hold(name, tmp_path):
    assert saved_and_read(tmp_path / "a.vtu", [name, "a b"]) == groups(name, "a b")


@pytest.mark.parametrize(
    ("suffix", "names", "written"),
    [
        (".vtu", ["a\ufffe", "a\uffff"], [r"a\ufffe", r"a\uffff"]),
        (".vtu", ["a\1b", "a b"], [r"a\x01b", "a b"]),
        (".vtu", ["a\udce9", "a"], [r"a\udce9", "a"]),
        (".mesh", ["a\nb", "a b"], [r"a\nb", "a b"]),
        (".mesh", ["a\nb", r"a\nb"], [r"a\nb_", r"a\nb"]),
        (".mesh", ["a\xa0b", "a\udce9"], [r"a\xa0b", r"a\udce9"]),
    ],
)
def test_other_names_are_escaped_and_stay_apart(suffix, names, written, tmp_path):
    with pytest.warns(UserWarning, match="cannot hold the name"):
        assert saved_and_read(tmp_path / f"a{suffix}", names) == groups(*written)
    if suffix == ".vtu":
        ElementTree.parse(tmp_path / "a.vtu")
