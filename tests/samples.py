"""One small text file of each format, and a way to compare what is read from them."""

import meshio
import netCDF4
import numpy as np

import bbfem

from helpers import FIXTURES, box

FOLDER = FIXTURES / "meshes"

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
SQUARE_3D = np.pad(np.array(SQUARE, float), ((0, 0), (0, 1)))
HALVES = [[0, 1, 2], [0, 2, 3]]

TEXT_FIXTURES = [
    "square_41.msh",
    "square_40.msh",
    "square_22.msh",
    "square_partitioned.msh",
    "cube_c3d4_surface.inp",
    "square_cps6.inp",
    "plate_markers.su2",
    "plate_no_begin_bulk.bdf",
    "plate_refs.mesh",
    "square_inline.xdmf",
    "cube_skin.stl",
    "cube_skin_vt.obj",
    "square.vol",
    "square_markers.xml",
]
WRITTEN = ["skin.vtk", "skin.vtu", "skin.ply", "skin.off"]
OTHER_FORMATS = [
    f"cube.{suffix}"
    for suffix in [
        "avs",
        "cgns",
        "f3grid",
        "h5m",
        "hmf",
        "mdpa",
        "post",
        "tec",
        "node",
        "b8.ugrid",
        "wkt",
        "xml",
        "msh",
    ]
]


def text_sample(name, folder):
    """The bytes of a fixture, or of a cube's skin as meshio writes it."""
    if name in TEXT_FIXTURES:
        return (FOLDER / name).read_bytes()
    solid = box(3, 2)
    cells = [("triangle", solid.boundary_facets.astype(np.int32))]
    options = {} if name.endswith(".off") else {"binary": False}
    meshio.write(folder / name, meshio.Mesh(solid.points, cells), **options)
    return (folder / name).read_bytes()


def other_sample(name, folder):
    """The bytes of a cube as meshio writes it, in one of `OTHER_FORMATS`."""
    solid = box(3, 2, jiggle=0)
    cells = ("triangle", solid.boundary_facets) if name.endswith("wkt") else ("tetra", solid.cells)
    form = "ansys" if name.endswith("msh") else None
    meshio.write(folder / name, meshio.Mesh(solid.points, [cells]), form)
    return (folder / name).read_bytes()


def write_exodus(path, points, kind, nodes, sides=(), form="NETCDF3_64BIT_OFFSET"):
    """One block, and a side set for each list of (element, side)."""
    arrays = {"coord": np.transpose(points), "connect1": np.array(nodes, "i4") + 1}
    for k, entries in enumerate(sides, start=1):
        arrays[f"elem_ss{k}"], arrays[f"side_ss{k}"] = np.array(entries, "i4").T
        arrays["ss_prop1"] = np.arange(1, k + 1, dtype="i4")
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("num_nodes", len(points))
        file.createDimension("time_step", None)
        axes = {
            n: file.createDimension(f"n{n}", n)
            for a in arrays.values()
            for n in a.shape
            if f"n{n}" not in file.dimensions
        }
        for name, array in arrays.items():
            file.createVariable(name, array.dtype, [axes[n] for n in array.shape])[:] = array
        file["connect1"].elem_type = kind
    return path


def read(folder, name, content, **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return bbfem.read_mesh(folder / name, **options)


def vertex_values(path, name=None):
    """A result's mesh, and its field of degree 1 at the points of that."""
    field = bbfem.read_result(path).field(name)
    mesh, c = field.space.mesh, field.coefficients
    values = np.full((len(mesh.points), *c.shape[1:]), np.nan)
    used = np.unique(mesh.cells[mesh.cells >= 0])
    values[used] = field(mesh.points[used].T).T
    return mesh, values


def described(mesh):
    """Everything about a mesh, as plain lists."""
    return (
        mesh.points.tolist(),
        mesh.cells.tolist(),
        {name: sorted(np.sort(facets).tolist()) for name, facets in mesh.boundaries.items()},
        {name: cells.tolist() for name, cells in mesh.regions.items()},
    )


def weight(x):
    """x² + xy + 3yz + y, for points of one to three coordinates on the first axis."""
    x, y, z = *x, *[0 * x[0]] * (3 - len(x))
    return x**2 + x * y + 3 * y * z + y


def moments(mesh):
    """The integrals of 1 and of `weight`, and the sum of its means over the reference cells.

    Only the last shows a misplaced node inside a cell.
    """
    space = bbfem.Space(mesh, 2 * mesh.degree, continuous=False)
    field = space.interpolate(weight)
    sizes = (space.cell_dofs >= 0).sum(axis=1)
    means = field.control_points().sum(axis=1) / sizes
    return space.interpolate(1).integral(), field.integral(), means.sum()
