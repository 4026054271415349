"""The rows of a table that has nothing but numbers. numpy's parser reads them five times as fast.

It decides nothing. What is unusual or wrong is left to the careful reader, which names the line.
"""

from itertools import islice
from pathlib import Path

import numpy as np

from bbfem._arrays import Array

from .header import MOST_LINES, TableHeader

#: With semicolons, a point may stand between thousands.
_OF_PLAIN_ROWS = b"0123456789.eE+-, \t\r\n"

_BLOCK_SIZE = 2**20


def head_of_long_file(path: Path) -> bytes | None:
    """The lines in which a header is looked for, if more follow and all end alike."""
    with path.open("rb") as file:
        head = b"".join(islice(file, MOST_LINES))
        is_long = bool(file.read(1))
    return head if is_long and head.count(b"\r") == head.count(b"\r\n") else None


def plain_rows(path: Path, header: TableHeader) -> Array | None:
    """`(rows, columns)`, if each line from the header's start on is a full row of numbers."""
    if not all(header.names) or header.has_vectors:
        return None
    with path.open("rb") as file:
        count, last = 0, b"".join(islice(file, header.start))
        for block in iter(lambda: file.read(_BLOCK_SIZE), b""):
            if block.translate(None, _OF_PLAIN_ROWS):
                return None
            count, last = count + block.count(b"\n"), block
    count += 1 - last[len(last.rstrip()) :].count(b"\n")  # empty lines may end the file
    separator = None if header.separator == " " else header.separator
    try:
        rows = np.loadtxt(
            path, delimiter=separator, skiprows=header.start, encoding="latin-1", ndmin=2
        )
    except (ValueError, OSError):
        return None
    return rows if rows.shape == (count, len(header.names)) else None
