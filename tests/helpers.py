"""Meshes and data that the tests share."""

import os
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from itertools import permutations
from math import factorial
from pathlib import Path

import numpy as np

import bbfem

ROOT = Path(__file__).parent.parent
MESHES = ROOT / "meshes"
FIXTURES = ROOT / "tests" / "fixtures"

SIDES = {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1)}


def box_arrays(dim, n, layers=None):
    """The unit box, or its first `layers` along x, with each cube cut into dim! simplices."""
    cubes = np.array([layers or n] + [n] * (dim - 1))
    grid = np.indices(cubes + 1).reshape(dim, -1).T
    strides = (n + 1) ** np.arange(dim)[::-1]
    origins = grid[(grid < cubes).all(axis=1)] @ strides
    paths = np.array([np.cumsum([0, *strides[list(axes)]]) for axes in permutations(range(dim))])
    return grid / n, (origins[:, None, None] + paths).reshape(-1, dim + 1)


def box(dim, n=3, seed=0, jiggle=0.2):
    """A jiggled unit box with shuffled points, cells and cell vertices.

    Its boundaries are those of SIDES. Its regions, west and east, split the cells at x = 1/2.
    """
    random = np.random.default_rng(seed)
    points, cells = box_arrays(dim, n)
    inside = (points > 0) & (points < 1)
    inside[:, 0] &= points[:, 0] != 0.5
    points = points + inside * random.uniform(-jiggle, jiggle, points.shape) / n
    order = random.permutation(len(points))
    points, cells = points[order], np.argsort(order)[cells]
    cells = random.permuted(random.permutation(cells), axis=1)
    facets = np.concatenate([np.delete(cells, k, axis=1) for k in range(dim + 1)])
    boundaries = {
        name: facets[(points[facets, axis] == value).all(axis=1)]
        for name, (axis, value) in SIDES.items()
        if axis < dim
    }
    west = points[cells, 0].mean(axis=1) < 0.5
    regions = {"west": np.flatnonzero(west), "east": np.flatnonzero(~west)}
    return bbfem.Mesh(points, cells, boundaries, regions)


def polynomial(dim, degree, seed=0):
    """A polynomial of this full degree, of size about 1 on the unit box."""
    forms = np.random.default_rng(seed).uniform(0.2, 1, (3, dim)) / dim
    return lambda x: ((forms @ x[:dim] - [[0.0], [0.6], [0.3]]) ** degree).sum(axis=0) + 0.5


def wave(x):
    return np.sin(3 * x[0] + 2 * x[-1])


def ball(x):
    return 1.0 * (((x - 0.5) ** 2).sum(axis=0) < 0.1)


def bump(x):
    return np.exp(-30 * ((x - 0.47) ** 2).sum(axis=0))


def sampled(space, function):
    """What users do without bbfem: values at the domain points, taken as control points."""
    coefficients = np.empty(space.size)
    coefficients[space.cell_dofs.ravel()] = function(
        in_cells(space.mesh, space.indices / space.degree)
    )
    return bbfem.Field(space, coefficients)


def bernstein(indices, barycentric):
    """The basis of a simplex or a product of simplices from its definition, `(points, basis)`."""
    factors = round(barycentric[0].sum())
    numerator = float(factorial(sum(indices[0]) // factors)) ** factors
    scale = [numerator / np.prod([float(factorial(k)) for k in a]) for a in indices]
    return scale * np.prod(barycentric[:, None] ** np.asarray(indices), axis=2)


def random_barycentric(dim, count=12, seed=1):
    return np.random.default_rng(seed).dirichlet(np.full(dim + 1, 0.7), count)


def in_cells(mesh, barycentric):
    """Physical points `(gdim, cells × points)`."""
    return np.einsum("pk,ckg->gcp", barycentric, mesh.points[mesh.cells]).reshape(mesh.gdim, -1)


def true_error(field, function, count=40):
    """The largest error at random points, found from `control_points` without bbfem's help."""
    space = field.space
    points = random_barycentric(space.mesh.dim, count)
    values = np.einsum("pb,cb...->...cp", bernstein(space.indices, points), field.control_points())
    wanted = np.asarray(function(in_cells(space.mesh, points)))
    return np.abs(values.reshape(wanted.shape) - wanted).max()


def measures(points, simplices):
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    gram = np.linalg.det(edges @ edges.swapaxes(1, 2))
    return np.sqrt(np.abs(gram)) / factorial(simplices.shape[1] - 1)


def integral(field):
    """Every Bernstein polynomial of a cell has the same integral."""
    mesh = field.space.mesh
    return measures(mesh.points, mesh.cells) @ field.control_points().mean(axis=1)


def write_collection(path, times):
    """A `.pvd` that has the files `0.vtu`, `1.vtu`, … beside it at these times."""
    steps = "".join(f'<DataSet timestep="{t}" file="{k}.vtu"/>' for k, t in enumerate(times))
    Path(path).write_text(f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>')


def to_medcoupling(mesh):
    import medcoupling as med

    corners, cells = mesh.points[mesh.cells], mesh.cells.copy()
    is_turned = np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0
    cells[is_turned, :2] = cells[is_turned, 1::-1]
    theirs = med.MEDCoupling1SGTUMesh("", med.NORM_TRI3 if mesh.dim == 2 else med.NORM_TETRA4)
    theirs.setCoords(med.DataArrayDouble(mesh.points.copy()))
    theirs.setNodalConnectivity(med.DataArrayInt(cells.ravel().tolist()))
    return theirs.buildUnstructured()


def remapped(field, mesh):
    """MEDCoupling's means of a field of degree 0 on other simplices."""
    import medcoupling as med

    remapper = med.MEDCouplingRemapper()
    remapper.prepare(to_medcoupling(field.space.mesh), to_medcoupling(mesh), "P0P0")
    return remapper.getCrudeCSRMatrix() @ field.coefficients / measures(mesh.points, mesh.cells)


@cache
def _loopback_only():
    """Words that run a command where there is no network but loopback, if the system allows."""
    inside = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    for words in (["unshare", "--net", *inside], ["unshare", "--net", "--map-root-user", *inside]):
        if (
            shutil.which("unshare")
            and not subprocess.run([*words, "true"], capture_output=True).returncode
        ):
            return words
    return []


def mpiexec(ranks, *arguments, cwd=ROOT, seconds=120):
    """Run Python on some ranks of this machine, under a time limit. None if there is no MPI.

    The launcher listens on every interface, so it is given a network of its own.
    """
    launcher = shutil.which(
        "mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    )
    if not launcher or not find_spec("mpi4py"):
        return None
    settings = {
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
        "MPIEXEC_TIMEOUT": str(seconds),
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [*_loopback_only(), launcher, "-n", str(ranks), sys.executable, *map(str, arguments)]
    return subprocess.run(
        command,
        cwd=cwd,
        env=os.environ | settings,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        timeout=seconds + 10,
    )
