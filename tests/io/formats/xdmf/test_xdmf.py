"""XDMF files, which are written out here."""

import h5py
import meshio
import numpy as np
import pytest

import bbfem

from helpers import box
from samples import (
    HALVES,
    SQUARE,
    SQUARE_3D,
    described,
    read,
    vertex_values,
)

MESH_GRID = """<Grid Name="mesh"><Topology TopologyType="Triangle">
<DataItem Dimensions="2 3" NumberType="Int">0 1 2 0 2 3</DataItem></Topology>
<Geometry GeometryType="XY">
<DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry></Grid>"""


TAG_GRIDS = """<Grid Name="facets"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine"><DataItem Dimensions="2 2" NumberType="Int">0 1 2 3</DataItem>
</Topology><Attribute Name="facets" Center="Cell">
<DataItem Dimensions="2 1">4 5</DataItem></Attribute></Grid>
<Grid Name="cells"><Topology TopologyType="Triangle">
<DataItem Dimensions="1 3" NumberType="Int">3 0 2</DataItem></Topology>
<Attribute Name="cells" Center="Cell"><DataItem Dimensions="1 1" NumberType="Int">6</DataItem>
</Attribute></Grid>"""


def test_xdmf_may_hold_tags_in_grids_of_their_own(tmp_path):
    frame = (
        '<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>{}</Domain></Xdmf>'
    )
    wanted = (SQUARE, HALVES, {"4": [[0, 1]], "5": [[2, 3]]}, {"6": [1]})
    assert described(read(tmp_path, "a.xdmf", frame.format(MESH_GRID + TAG_GRIDS))) == wanted
    (tmp_path / "tags.xdmf").write_text(frame.format(TAG_GRIDS))
    split = read(tmp_path, "a.xdmf", frame.format(MESH_GRID), boundaries=tmp_path / "tags.xdmf")
    assert described(split)[:3] == wanted[:3]


def test_xdmf_arrays_may_be_slices_and_joins_and_grids_may_be_pieces(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["all"] = np.vstack([SQUARE_3D[:3], SQUARE_3D[[0, 2, 3]]])
    piece = """<Grid><Topology TopologyType="Triangle"><DataItem Dimensions="1 3">0 1 2</DataItem>
    </Topology><Geometry>{}</Geometry><Attribute Name="material" Center="Cell">
    <DataItem Dimensions="1">3</DataItem></Attribute><Attribute Name="speed" Center="Cell">
    <DataItem ItemType="Function" Function="SQRT($0)" Dimensions="1"/></Attribute></Grid>"""
    sliced = """<DataItem ItemType="HyperSlab" Dimensions="3 3">
    <DataItem Dimensions="3 2">3 0 1 1 3 3</DataItem>
    <DataItem Format="HDF" Dimensions="6 3">a.h5:/all</DataItem></DataItem>"""
    joined = """<DataItem ItemType="Function" Function="JOIN($0, $1, $2)" Dimensions="3 3">
    <DataItem>0 1 1</DataItem><DataItem>0 0 1</DataItem><DataItem>0 0 0</DataItem></DataItem>"""
    grids = piece.format(joined) + piece.format(sliced)
    text = f'<Xdmf><Domain><Grid GridType="Collection">{grids}</Grid></Domain></Xdmf>'
    mesh = read(tmp_path, "a.xdmf", text)
    assert described(mesh)[1:] == ([[0, 1, 2], [0, 2, 5]], {}, {"3": [0, 1]})


def test_xdmf_time_series_gives_its_last_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mesh = box(2, 2)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(mesh.points, [("triangle", mesh.cells)])
        for t in range(3):
            writer.write_data(t, {"T": t * mesh.points[:, 0]}, {"material": [np.arange(8) // 7]})
    found, values = vertex_values("a.xdmf", "T")
    assert np.array_equal(values, 2 * mesh.points[:, 0])
    assert described(found)[3] == {"1": [7]}


FRAME = '<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{}</Domain></Xdmf>'
TOPOLOGY = """<Topology Name="t" TopologyType="Triangle">
<DataItem Dimensions="2 3" NumberType="Int">0 1 2 0 2 3</DataItem></Topology>"""
GEOMETRY = """<Geometry GeometryType="XY">
<DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry>"""
MATERIAL = """<Attribute Name="material" Center="Cell">
<DataItem Dimensions="2" NumberType="Int">0 6</DataItem></Attribute>"""


@pytest.mark.parametrize(
    "link",
    [
        '<{0} Reference="/Xdmf/Domain/{0}[1]"/>',
        '<{0} Reference="XML"> /Xdmf/Domain/{0} </{0}>',
        '<{0} Reference="//{0}"/>',
        '<xi:include xpointer="xpointer(/Xdmf/Domain/{0})"/>',
        '<xi:include xpointer="xpointer(//Domain/*[self::{0} or self::Set])"/>',
        '<xi:include xpointer="element(/1/1/{1})"/>',
        '<xi:include href="parts.xmf" xpointer="xpointer(//{0})"/>',
    ],
)
def test_any_element_may_stand_for_another(link, tmp_path):
    shared = TOPOLOGY + GEOMETRY + MATERIAL
    (tmp_path / "parts.xmf").write_text(FRAME.format(shared))
    links = [link.format(tag, k) for k, tag in enumerate(["Topology", "Geometry", "Attribute"], 1)]
    mesh = read(tmp_path, "a.xdmf", FRAME.format(f"{shared}<Grid>{''.join(links)}</Grid>"))
    assert described(mesh) == (SQUARE, HALVES, {}, {"6": [1]})


def test_piece_may_be_in_another_file(tmp_path):
    shifted = GEOMETRY.replace("0 0 1 0 1 1 0 1", "1 0 2 0 2 1 1 1")
    (tmp_path / "b.xmf").write_text(f"<Grid>{TOPOLOGY}{shifted}</Grid>")
    pieces = f'<Grid>{TOPOLOGY}{GEOMETRY}</Grid><xi:include href="b.xmf"/>'
    mesh = read(tmp_path, "a.xdmf", FRAME.format(f'<Grid GridType="Collection">{pieces}</Grid>'))
    assert (len(mesh.cells), len(mesh.boundary_facets)) == (4, 6)


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ('<Topology Reference="/Xdmf/Domain/Topology[2]"/>', "does not hold"),
        ('<Topology Reference="/Xdmf/Domain/Grid/Topology"/>', "back to itself"),
        ('<Grid Reference="/Xdmf/Domain/Grid"/>', "back to itself"),
        ('<xi:include href="a.xdmf"/>', "includes itself"),
        ('<xi:include href="b.xdmf"/>', "b.xdmf, which is missing"),
        (TOPOLOGY.replace('Name="t"', 'Order="0 1 1"'), "Order"),
    ],
)
def test_link_or_order_that_leads_nowhere_is_refused(link, cause, tmp_path):
    with pytest.raises(bbfem.MeshError, match=cause):
        read(tmp_path, "a.xdmf", FRAME.format(f"<Grid>{link}{GEOMETRY}</Grid>"))


@pytest.mark.parametrize(("order", "nodes"), [("0 1 3 2", "0 1 3 2"), ("0 2 3 1", "0 3 1 2")])
def test_order_gives_the_column_of_each_node_as_in_vtks_reader(order, nodes, tmp_path):
    topology = f'<Topology Type="Quadrilateral" Order="{order}"><DataItem>{nodes}</DataItem>'
    mesh = read(tmp_path, "a.xdmf", FRAME.format(f"<Grid>{topology}</Topology>{GEOMETRY}</Grid>"))
    assert mesh.cells.tolist() == [[0, 1, 2, 3]]
