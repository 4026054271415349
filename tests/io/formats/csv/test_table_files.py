import gzip

import numpy as np
import pytest

from bbfem import DataError, read_table

ROWS = [(x, y, 1 + 2 * x - 3 * y) for x in (0, 0.25, 1.5) for y in (-0.5, 0, 1)]
AT = np.array([[0.1, 1.2, 1.5], [-0.3, 0.7, 1]])


def rows(form):
    return "".join(form.format(*row, k=k) + "\n" for k, row in enumerate(ROWS))


CLEAN = "x,y,u\n" + rows("{},{},{}")
GERMAN = rows("{};{};{}").replace(".", ",")

SAVED = {
    "clean": CLEAN,
    "semicolons": "x;y;u\n" + GERMAN,
    "semicolons and points": "sep=;\nx;y;u\n" + rows("{};{};{}"),
    "tabs": "x (m)\ty (m)\tflow speed\n" + GERMAN.replace(";", "\t"),
    "aligned tabs": "x\t\ty\t\tu\n" + rows("{}\t\t{}\t{}"),
    "blanks": "  X [m]  Y [m]  u [m s^-1]\n" + rows("{:8.2f} {:8.2f} {:12.4e}"),
    "blanks and decimal commas": "x y u\n" + GERMAN.replace(";", " "),
    "comma and blank": "x, y, u(x, y)\n" + rows("{}, {}, {}"),
    "quotes": '"Points:0","Points:1","u, mean"\n' + rows('"{}","{}","{}"'),
    "quoted decimal commas": "x,y,u\n" + rows('"{}";"{}";"{}"').replace(".", ",").replace(";", ","),
    "title": "Speed against x and y\nRun,12,3\nTime,0.5\n\n" + CLEAN,
    "comments": "# x in metres\n" + CLEAN.replace("\n1.5", "\n# checked\n1.5") + "% end\n",
    "comment after a row": CLEAN.replace("2.5\n", "2.5  # doubtful\n"),
    "header behind #": "# by x profile\n# x y u\n" + rows("{} {} {}"),
    "header with other separators": "# x,y,u\n" + rows("{} {} {}"),
    "units below": "x,y,u\n[m],m,m/s\n" + rows("{},{},{}"),
    "empty rows": "\n,,\n" + CLEAN.replace("\n0.25", "\n\n,,\n0.25") + ",,\n\n",
    "trailing separators": "x;y;u;;\n" + GERMAN.replace("\n", ";\n"),
    "index": ",x,y,u\n" + rows("{k},{},{},{}"),
    "remarks": "probe,x,y,u,note\n" + rows("P{k},{},{},{},checked"),
    "fortran": "x y u\n" + rows("{:.3E} {:.3E} {:.3E}").replace("E", "D"),
    "typeset minus": CLEAN.replace("-", "−"),
    "windows": CLEAN.replace("u", "T [°C]").replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize("way", SAVED)
def test_linear_function_comes_back_from_each_way_of_saving_it(read, way):
    values = read(SAVED[way])(AT)
    assert np.array_equal(values, read(CLEAN)(AT))
    assert values == pytest.approx(1 + 2 * AT[0] - 3 * AT[1], abs=1e-14)


@pytest.mark.parametrize("digits", [4, 8])
@pytest.mark.parametrize("names", ["t", "x", "xy", "xyz"])
def test_linear_function_comes_back_to_the_digits_of_the_file(read, names, digits):
    dim = len(names)
    x = np.vstack(
        [np.indices([2] * dim).reshape(dim, -1).T, np.random.default_rng(0).random((30, dim))]
    )
    lines = (",".join(f"{v:.{digits}f}" for v in (*p, p.sum())) for p in x)
    table = read("\n".join([",".join(names + "u"), *lines]))
    assert table(np.full((dim, 1), 0.4), 0.4) == pytest.approx(0.4 * dim, abs=2 * 10.0**-digits)


@pytest.mark.parametrize("separator", ",;\t")
def test_columns_that_are_not_picked_may_hold_anything(read, separator):
    text = 'probe,x,u,note\nA 1,0,1,"wet, cold"\n,1,3,\n'.replace(",", separator)
    assert read(text, values="u", outside=9)([[0.5, 2]]).tolist() == [2, 9]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("title\nx,u\n0,1\n\n1,\n", "line 5: the cell of 'u' is empty"),
        ("x\ty\tu\n0\t\t1\n1\t1\t1\n", "line 2: the cell of 'y' is empty"),
        ("x,u\n0,1\n1,n/a\n", "line 3: 'n/a' in the column 'u' is not a number"),
        ("x,u\noops,1\n1,2\n2,3\n", "line 2: 'oops' in the column 'x'"),
        ("u,x\n1,0\n#N/A,1\n2,2\n", "line 3: '#N/A'"),
        ("x,u,v\n0,1,NaN\n1,2,NaN\n", "line 2: 'v' is nan"),
        ("x,u,v\n0,1,1 m\n1,2,2 m\n", "line 2: '1 m' in the column 'v'"),
        ("x,u\n0,1\n1,1_0\n", "line 3: '1_0'"),
        ("x,u\n0,1\n# a\n1,NaN\n", "line 4: 'u' is nan"),
        ("x,u\n0,1\n1,2\n\n0,3\n", "line 2 and line 5: x = 0 comes twice"),
        ("x,t,u\n0,0,1\n1,0,1\n0,1,1\n", "line 3: the point x = 1 has no row at t = 1"),
        ("x,u\n0,5,1,5\n1,5,2,5\n", "line 2, .* has 4 cell.*semicolons"),
        ("x y u\n0 0 1\n1 2\n", "line 3, .* has 2 cell"),
        ('x,u\n0,1\n1,"2\n', "line 3: a quote is not closed"),
        ("x;u\n0,5;900\n1;1.200\n", "line 2 has '0,5' and line 3 has '1.200'"),
        ("x;u\n0;900\n1;1.200\n", "line 3: '1.200' may have a decimal mark or one between"),
        ('x,u\n0,900\n1,"1,200"\n', "line 3: '1,200' may have"),
        ("x;u\n0;1\n1;1.200,5\n", "line 3: '1.200,5' .* between thousands"),
        ("y u\n# x fixed\n0 1\n1 2\n", "both line 1 and the comment in line 2"),
        ("x,u,u\n0,1,1\n1,2,2\n", "line 1: two columns are named 'u'"),
        ("x,,u\n0,1,1\n1,2,2\n", "line 1: column 2 has no name"),
        ("0,1\n1,2\n", "no line names the columns.*line 1 is '0,1'"),
        ("x,u\n", "no rows below the header in line 1"),
        ("", "the file is empty"),
        (b"PK\3\4" + bytes(40), "save the sheet as CSV"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_bad_file_is_refused_with_its_line(read, content, cause):
    with pytest.raises(DataError, match=f"table.csv: .*{cause}"):
        read(content)


def test_missing_file_is_a_data_error(tmp_path):
    with pytest.raises(DataError, match="absent.csv: no such file"):
        read_table(tmp_path / "absent.csv")


def test_names_with_blanks_are_not_split_where_commas_separate_the_cells(tmp_path):
    path, rows = tmp_path / "a.csv", "\n0,0,1\n2,0,2\n1.9,1,3\n0.1,1,4\n"
    for header in ("X Location,Y Location,T", "X Location (m), Y Location (m), T"):
        path.write_text(header + rows)
        assert read_table(path)([1.9, 1]) == pytest.approx(3)
    path.write_text("X east,Y north,T" + rows)
    with pytest.raises(DataError, match="no line names the columns"):
        read_table(path)
