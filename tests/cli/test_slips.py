"""What a newcomer is likely to type either works or gets the right advice."""

import numpy as np
import pytest

import bbfem

from helpers import MESHES, box

PLATE = "interpolate meshes/plate.msh --degree 2"


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (f"{PLATE} --intial x", "--intial (did you mean '--initial'?)"),
        (f"{PLATE} -initial x", "did you mean '--initial'"),
        (f"{PLATE} –initial x", "did you mean '--initial'"),
        ("interpolate meshes/plate.msh --degre=2 --initial x", "did you mean '--degree'"),
        ("info meshes/plate.msh --degree 2", "it belongs to bbfem interpolate"),
        (f"{PLATE} --dirichlet t --time 0:1:5", "write --times 0:1:5"),
        (f"{PLATE} --dirichlet 'plate: 0'", "that is a region of cells"),
        (f"{PLATE} --initial x,y --dirichlet 0", "as in 0, 0 for a vector that is zero"),
        (f"{PLATE} --initial '|x|'", "write abs(x) for |x|"),
        (f"{PLATE} --initial '2|x - 1|'", "write abs(x) for |x|"),
        (f"{PLATE} --initial 'x < 0 | y < 0 | x > 1'", "write or"),
        (f"{PLATE} --initial 'x < 0 || y < 0'", "write or"),
    ],
)
def test_command_gives_advice(run, line, advice):
    status, _, err = run(line)
    assert status != 0 and advice in err


def test_time_twice_keeps_the_last_and_points_to_times(run):
    status, _, err = run(f"{PLATE} --dirichlet t --time 2 --time 0.5 -o a.npz")
    assert status == 0 and "write --times 0.5,2" in err
    assert set(bbfem.load("a.npz").dirichlet.values) == {0.5}


def test_zero_in_the_command_is_the_zero_vector(run):
    status, _, err = run(f"{PLATE} --dirichlet 'inlet: y,0,0' --dirichlet 'walls: 0' -o a.npz")
    assert (status, err) == (0, "")
    assert bbfem.load("a.npz").dirichlet.mask().shape[2] == 3


def test_save_takes_dirichlet_data_in_any_place(tmp_path):
    space = bbfem.Space(box(2), 2)
    u, bc = space.interpolate("x"), space.dirichlet("y")
    for things in [(bc,), (bc, u)]:
        bbfem.save(tmp_path / "a.npz", *things)
        saved = bbfem.load(tmp_path / "a.npz")
        assert np.array_equal(saved.dirichlet.values, bc.values)
        assert (saved.field is None) == (len(things) == 1)
    for arguments, advice in [
        ((u, tmp_path / "b.npz"), r'the path comes first, as in save\("a.npz", field\)'),
        ((tmp_path / "b.npz", u.coefficients), r"Field\(space, coefficients\)"),
        ((tmp_path / "b.npz", u, u), "one of each"),
        ((tmp_path / "b.npz", space.mesh), "a mesh alone is saved as one of .png"),
    ]:
        with pytest.raises(bbfem.DataError, match=advice):
            bbfem.save(*arguments)
    assert not (tmp_path / "b.npz").exists()


def test_norm_may_be_in_capitals():
    space = bbfem.Space(box(2), 2)
    assert space.interpolate(0).error("x", norm="L2") == pytest.approx(3**-0.5)
    assert space.dirichlet("x").error("MAX") < 1e-14


def test_names_may_have_commas_between_them_or_in_them():
    space = bbfem.Space(bbfem.read_mesh(MESHES / "plate.msh"), 2)
    for text, names in [("walls, hole", (3, 4)), ("inlet,at(2, 1)", (1, "at(2, 1)"))]:
        assert np.array_equal(space.dirichlet({text: 0}).dofs, space.dirichlet({names: 0}).dofs)
    with pytest.raises(bbfem.DataError, match="unknown boundary 'hloe' .did you mean 'hole'"):
        space.dirichlet({"walls, hloe": 0})

    plain = box(2)
    groups = dict(plain.boundaries) | {"left, right": plain.boundaries["top"]}
    space = bbfem.Space(bbfem.Mesh(plain.points, plain.cells, groups, plain.regions), 1)
    assert (space.nodes[space.dirichlet({"left, right": 0}).dofs, 1] == 1).all()
    assert space.interpolate({"west, east": 2}).integral("west,east") == pytest.approx(2)
