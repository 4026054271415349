"""A long file of plain numbers takes a quicker way, which must change nothing."""

import numpy as np
import pytest

from bbfem import DataError, read_table
from bbfem.io.formats.csv import reader

ROWS = [f"{i / 8},{j / 8},{i - 2 * j:e}" for i in range(60) for j in range(50)]
CLEAN = "\n".join(["x,y,u", *ROWS])


def late(row):
    return "\n".join(["x,y,u", *ROWS[:2500], row, *ROWS[2500:]])


FILES = {
    "clean": CLEAN,
    "a title and empty lines at the end": f"Température, run 3\n\n{CLEAN}\n\n\n",
    "Windows": "\ufeff" + CLEAN.replace("\n", "\r\n") + "\r\n",
    "old Mac": CLEAN.replace("\n", "\r"),
    "blanks": "# " + CLEAN.replace(",", "  "),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "an index": "\n".join([",x,y,u", *(f"{k},{row}" for k, row in enumerate(ROWS))]),
    "an empty line, and then a row twice": late("\n0,0,7"),
    "a row twice": late("0,0,7"),
    "a comment": late("# again"),
    "an error of a spreadsheet": late("#N/A,1,2"),
    "a short row": late("1,2"),
    "an empty cell": late("1,,2"),
    "an overflow": late("9,9,1e999"),
    "a word": late("9,9,nan"),
}


def outcome(path):
    try:
        table = read_table(path)
    except DataError as error:
        return str(error)
    return repr(table), table(np.random.default_rng(0).random((2, 50)) * 6).tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", FILES)
def test_both_ways_agree(name, encoding, tmp_path, monkeypatch):
    path = tmp_path / "a.csv"
    path.write_bytes(FILES[name].encode(encoding))
    quick = outcome(path)
    monkeypatch.setattr(reader, "head_of_long_file", lambda path: None)
    assert quick == outcome(path)


@pytest.mark.parametrize(
    "name", ["clean", "a title and empty lines at the end", "Windows", "blanks", "tabs"]
)
def test_a_plain_file_needs_no_careful_reader(name, tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_bytes(FILES[name].encode())
    monkeypatch.delattr(reader, "_cells")
    assert read_table(tmp_path / "a.csv")([1, 2]) == pytest.approx(-24)
