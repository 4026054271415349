"""The header of a classic netCDF file: CDF-1, CDF-2, or CDF-5 with 64-bit data."""

from collections.abc import Iterator
from math import prod

from bbfem.io.contents.source import Source, damaged, truncated

# The bytes of a value, by the number of its type.
_TYPE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


class _HeaderCursor:
    """Reads the items of the header in order, and never past the end of the file."""

    def __init__(self, source: Source) -> None:
        self.data, self.at = source.mapped(), 4
        self.count_size = 8 if self.data[3] == 5 else 4
        self.offset_size = 4 if self.data[3] == 1 else 8

    def skip(self, size: int) -> None:
        self.at += _padded(size)
        if self.at > len(self.data):
            raise truncated("its header claims more than the file holds")

    def number(self, size: int) -> int:
        self.skip(size)
        return int.from_bytes(self.data[self.at - size : self.at], "big")

    def count(self) -> int:
        return self.number(self.count_size)

    def type_size(self) -> int:
        kind = self.number(4)
        if kind not in _TYPE_SIZES:
            raise damaged("its header has a type that netCDF has not")
        return _TYPE_SIZES[kind]

    def named_items(self) -> Iterator[None]:
        """Go through a list, stopping after the name of each item."""
        self.skip(4)  # which tells the kind of list
        for _ in range(self.count()):
            self.skip(self.count())
            yield

    def skip_attributes(self) -> None:
        for _ in self.named_items():
            self.skip(self.type_size() * self.count())


def check_sizes(source: Source) -> None:
    """Refuse a file that is shorter than its header says, or whose counts disagree.

    The netCDF library would read zeros past the end, and take memory for any count.
    """
    cursor = _HeaderCursor(source)
    record_count = cursor.count()
    lengths = [cursor.count() for _ in cursor.named_items()]  # that of the records is 0
    cursor.skip_attributes()
    ends, record_ends, record_sizes = [0], [], []
    for _ in cursor.named_items():
        axes = [cursor.count() for _ in range(cursor.count())]
        if max(axes, default=-1) >= len(lengths):
            raise damaged("an array has a dimension that the file has not")
        cursor.skip_attributes()
        size = cursor.type_size() * prod(lengths[axis] or 1 for axis in axes)
        stated_size, start = cursor.count(), cursor.number(cursor.offset_size)
        if axes and lengths[axes[0]] == 0:
            record_ends.append(start + size)
            record_sizes.append(size)
        elif min(_padded(size), 256**cursor.count_size - 1) == stated_size:
            ends.append(start + size)
        else:
            raise damaged("the size of an array does not fit its dimensions")
    if record_count and record_sizes:
        stride = sum(map(_padded, record_sizes)) if len(record_sizes) > 1 else record_sizes[0]
        ends.append(max(record_ends) + (record_count - 1) * stride)
    if max(ends) > source.size:
        raise truncated("its data end before its header says")


def _padded(size: int) -> int:
    return size + -size % 4
