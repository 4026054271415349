import pytest

from bbfem.cells.orders import ordered_indices
from bbfem.cells.shapes import TRIANGLE


@pytest.mark.parametrize(
    ("name", "cubic"),
    {
        "fiat": "300 210 201 120 111 102 030 021 012 003",
        "mfem-l2": "300 210 120 030 201 111 021 102 012 003",
        "mfem": "300 030 003 210 120 021 012 102 201 111",
        "vtk": "300 030 003 210 120 021 012 102 201 111",
        "basix": "300 030 003 021 012 201 102 210 120 111",
    }.items(),
)
def test_orders_of_a_cubic_triangle(name, cubic):
    assert " ".join("".join(map(str, a)) for a in ordered_indices(name, TRIANGLE, 3)) == cubic
