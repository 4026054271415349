"""Whether the unit in a column's name says that a table and a mesh have different units."""

import re

import numpy as np

METRES = {"km": 1e3, "m": 1.0, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "μm": 1e-6}
METRES |= {"um": 1e-6, "nm": 1e-9, "in": 0.0254, "inch": 0.0254, "ft": 0.3048}

#: Units that differ by less than this factor cannot be told apart by the extents of two domains.
LEAST_FACTOR = 10


def unit_of(name: str) -> str | None:
    """The unit of length at the end of a name such as x [mm], x (mm), x/mm, x_mm or x in mm."""
    match = re.search(r"[\s\[(/,_](\w+)\s*[\])]?\s*$", name)
    return match[1].lower() if match and match[1].lower() in METRES else None


def likely_unit(name: str, table_span: float, mesh_span: float) -> str | None:
    """The mesh's likely unit, if converting the column to it brings the two spans closer.

    A mesh is taken to be in metres, or else in millimetres.
    """
    unit = unit_of(name)
    if unit is None or not (table_span > 0 and mesh_span > 0):
        return None
    other = "mm" if unit == "m" else "m"
    factor, ratio = np.log(METRES[unit] / METRES[other]), np.log(table_span / mesh_span)
    return (
        other if abs(factor) > np.log(LEAST_FACTOR) and abs(ratio + factor) < abs(ratio) else None
    )
