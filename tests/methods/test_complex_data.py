import meshio
import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import bbfem
from bbfem import DataError, Field, Space

from helpers import box
from shaped import KINDS, bent, shaped

REAL, IMAG = "sin(3*x + y)", "exp(x - z)"
WAVE = f"{REAL} + 1j * {IMAG}"

JOBS = {
    "interpolate": lambda space, data: space.interpolate(data).coefficients,
    "project": lambda space, data: space.project(data, workers=2).coefficients,
    "by region": lambda space, data: space.project({"west": 0, "east": data}).coefficients,
    "dirichlet": lambda space, data: space.dirichlet({"left": data, "right": 0}).at(1).values,
    "neumann": lambda space, data: space.neumann({"left": data, "right": 0}),
    "integral": lambda space, data: space.interpolate(data).integral(),
    "values": lambda space, data: space.interpolate(data)(space.nodes[:5].T),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["{}", "{0}, 2 * ({0})"])
def test_each_part_is_treated_as_real_data_are(form, kind, job):
    space = Space(shaped(kind, jiggle=0), 3)
    real, imag, both = (JOBS[job](space, form.format(data)) for data in (REAL, IMAG, WAVE))
    assert np.shape(both) == np.shape(real) and np.abs(both - (real + 1j * imag)).max() < 1e-9


def test_every_kind_of_data_may_be_complex():
    space, other = Space(box(2), 2), Space(box(2, 4, seed=1), 2, continuous=False)
    text, sympy = "x + 2j * y^2", pytest.importorskip("sympy")
    x, y = space.nodes.T
    for data in (
        lambda x: x[0] + 2j * x[1] ** 2,
        x + 2j * y**2,
        (x + 2j * y**2).astype(object),
        bbfem.formula("x + k * y²", k=2j),
        bbfem.formula("conj(f(x, y))", f=other.interpolate("x - 2j * y^2")),
        other.interpolate(text),
        sympy.sympify("x + 2 * I * y**2"),
    ):
        assert space.interpolate(data).error(text) < 1e-13
        assert space.project(data).error(text) < 1e-11
    assert space.interpolate([1, 2j]).integral() == pytest.approx([1, 2j])
    assert space.interpolate((1j,)).coefficients.shape == (space.size, 1)
    assert Field.from_cells(box(2), np.full(18, 1j)).integral() == pytest.approx(1j)


def test_data_that_are_complex_only_in_places_or_at_times():
    space = Space(box(2), 1)
    u = space.interpolate({"west": 1, "east": lambda x: np.emath.sqrt(0.9 - x[0])})
    assert u([[1.0], [1.0]]) == pytest.approx(0.1**0.5 * 1j)
    bc = space.dirichlet({"top": (1, None), "left": (None, lambda x, t: np.emath.sqrt(1 - t))})
    assert not np.iscomplexobj(bc.values) and set(bc.at(2).values) == {1, 1j}
    assert np.array_equal(bc.dofs, bc.at(2).dofs)


def test_errors_are_moduli_and_fill_is_as_given():
    space = Space(box(2), 2)
    for norm in ("max", "l2"):
        assert space.interpolate(3j).error(4, norm) == pytest.approx(5)
        assert space.interpolate(3).error(4j, norm) == pytest.approx(5)
    assert space.dirichlet("1j * x^3").error() == pytest.approx(space.dirichlet("x^3").error())
    for fill in (0, 7):
        assert space.interpolate(1j)([[0.5, 9], [0.5, 9]], fill=fill) == pytest.approx([1j, fill])


def test_a_complex_rate():
    bc = Space(box(2), 2).dirichlet({"left": (1, 0), "top": 0}, flux={"left": "exp(1j * t)"})
    assert bc.at(1).flux() == pytest.approx(np.exp(1j))
    assert Space(box(2), 2).dirichlet(
        {"left": (1j, 0), "top": 0}, flux=True
    ).flux() == pytest.approx(-1j)


def test_helmholtz():
    pytest.importorskip("skfem")
    from skfem.models.poisson import laplace, mass

    space, wave = Space(box(2, 4, jiggle=0), 10), "exp(10j * (0.6*x + 0.8*y))"
    basis = bbfem.hosts.skfem.basis(space)
    A = laplace.assemble(basis) - 100 * mass.assemble(basis)
    load = space.neumann({"right": f"6j * {wave}"})
    u = spsolve(*space.dirichlet({"left, top, bottom": wave}).apply(A, load))
    assert Field(space, u).error(wave) < 1e-6


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
@pytest.mark.parametrize("data", [WAVE, "0j * x", f"{WAVE}, 1"])
def test_array_files_hold_them(data, suffix, tmp_path):
    space, file = Space(box(2), 2), tmp_path / f"a{suffix}"
    u, bc = space.interpolate(data), space.dirichlet(data)
    bbfem.save(file, u, bc, times=[0, 1])
    saved = bbfem.load(file)
    assert saved.field.coefficients.tobytes() == u.coefficients.tobytes()
    assert saved.dirichlet.values.tobytes() == saved.history[1].tobytes() == bc.values.tobytes()
    assert Space(box(2, 2), 2).interpolate(bbfem.read_result(file).data()).error(u) < 0.2


def test_a_vtu_file_has_both_parts_and_a_gf_file_refuses(tmp_path):
    space = Space(bent("triangle", 3), 2)
    u, bc = space.interpolate("1 + 2j"), space.dirichlet("3 + 4j")
    bbfem.save(tmp_path / "a.vtu", u, bc, name="p", vtk="lagrange")
    arrays = meshio.read(tmp_path / "a.vtu").point_data
    names = ["p_real", "p_imag", "dirichlet_real", "dirichlet_imag"]
    assert [arrays[name].max() for name in names] == pytest.approx([1, 2, 3, 4])
    with pytest.raises(DataError, match="is real, but the data are complex"):
        bbfem.save(tmp_path / "a.gf", u)


@pytest.mark.parametrize(
    ("component", "label", "top"), [(None, "Re u", 3), ("imag", "Im u", 4), ("abs", "|u|", 5)]
)
def test_pictures_show_a_part(component, label, top, tmp_path):
    u = Space(box(2), 2).interpolate("(3 + 4j) * x")
    bar = bbfem.plot(u, component=component).figure.axes[0].child_axes[0]
    assert bar.get_ylabel() == label and bar.get_ylim()[1] == pytest.approx(top)
    for dim in (1, 2, 3):
        space = Space(box(dim, 2), 2)
        for thing in (space.interpolate("1j * x, 1"), space.dirichlet({"left": "1j + x"})):
            assert bbfem.plot(thing, component=component).get_title()
    bbfem.save(tmp_path / "a.png", space.interpolate(WAVE), space.dirichlet(WAVE))


def test_a_users_own_name_comes_before_real_imag_and_conj():
    space = Space(box(2), 1)
    assert space.interpolate("real(2 + 1j) * imag(3j) + abs(4j)").coefficients[0] == 10
    assert space.interpolate(bbfem.formula("real + 1", real=2)).coefficients[0] == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.interpolate("sqrt(-1)"), "not finite"),
        (lambda s: s.interpolate("2 * i"), "imaginary unit is 1j"),
        (lambda s: s.interpolate("x < 1j"), "no meaning"),
        (lambda s: s.interpolate("max(x, 1j)"), "no meaning"),
        (lambda s: s.dirichlet({"x <= 1j": 0}), "no meaning"),
        (lambda s: s.interpolate("1j", bounds=(0, 1)), "only real data can have bounds"),
        (lambda s: s.project("1j, 1", total=1), "only real data"),
        (lambda s: s.dirichlet("1j", bounds=(0, 1)), "only real data can have bounds"),
        (lambda s: s.dirichlet({"top": 1j, "left": (1, 2, 3)}), "scalar values, then 3 comp"),
        (lambda s: bbfem.plot(s.interpolate(1), component="imag"), "these are real"),
    ],
)
def test_what_cannot_be_done_is_said(call, message):
    with pytest.raises(DataError, match=message):
        call(Space(box(2), 2))
