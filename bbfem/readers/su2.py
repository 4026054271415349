"""SU2. meshio gets a copy with numbered markers, and their names are put back afterwards."""

import re

import meshio

from ..errors import MeshError
from .contents import Contents, from_meshio, not_simplices
from .source import Source, check_decimal_points, compact, truncated


def read(source: Source) -> Contents:
    _, *parts = re.split(r"(?m)^([A-Za-z_]+)[ \t]*=[ \t]*(.*)\n", compact(source.text(), "%"))
    copy, names, values = [], [], {}
    for key, value, body in zip(map(str.upper, parts[::3]), parts[1::3], parts[2::3]):
        values[key] = value
        if key == "MARKER_TAG":
            names.append(value)
            copy.append(f"{key}={len(names)}\n")
        elif key in ("NDIME", "NMARK"):
            copy.append(f"{key}={value}\n")
        elif key in ("NELEM", "NPOIN", "MARKER_ELEMS"):
            count, lines = int(value.split()[0]), body.count("\n")
            if lines < count:
                raise truncated(f"{key} claims {count:,} lines, but only {lines:,} follow")
            if lines > count:
                raise MeshError(f"the file is damaged: {key} claims {count:,} lines, not {lines:,}")
            check_decimal_points(body)
            if key != "NPOIN" and (other := re.search(r"(?m)^2\d\b", body)):
                raise not_simplices(f"{other[0]} (higher order)")
            copy.append(f"{key}={count}\n{body}" if count else "")
    if int(values.get("NZONE", 1)) > 1:
        raise MeshError("it has several zones; write each zone to a file of its own")
    for key in ("NDIME", "NELEM", "NPOIN", "NMARK"):
        if key not in values:
            raise truncated(f"it has no {key}")
    markers = list(map(str.upper, parts[::3])).count("MARKER_ELEMS")
    if not int(values["NMARK"]) == len(names) == markers:
        raise truncated(f"NMARK claims {values['NMARK']} markers, but {markers} follow")

    facet_dim = int(values["NDIME"]) - 1
    by_number = {(facet_dim, k): name for k, name in enumerate(names, start=1)}
    contents = from_meshio(meshio.su2.read(source.copy("".join(copy))), by_number)
    if any(name.isdecimal() for name in names):  # their places would be mistaken for those names
        contents.groups = {
            (dim, name, None): rows for (dim, name, _), rows in contents.groups.items()
        }
    return contents
