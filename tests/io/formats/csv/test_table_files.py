import gzip
import re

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


# Headers, and what other programs write

BLANKS = rows("{} {} {}")

#: Each holds T = 1 + 2x − 3y.
HEADERS = {
    "tecplot": 'TITLE = "x y T"\nVARIABLES = "X", "Y", "T"\nZONE I=3, J=3, F=POINT\n' + BLANKS,
    "tecplot without a zone": 'VARIABLES = "X", "Y", "T"\n' + rows("{}, {}, {}"),
    "tecplot without quotes": "variables=x,y,T\nzone\n" + BLANKS,
    "tecplot with mixed separators": ' Variables = "X [m]" , "Y [m]" "T [K]"\n' + BLANKS,
    "tecplot 360": (
        'VARIABLES = "X"\n"Y"\n"T"\nDATASETAUXDATA a="b"\nZONE T="F=BLOCK"\n STRANDID=0\n'
        " I=3, J=3, K=1, ZONETYPE=Ordered\n DATAPACKING=POINT\n DT=(SINGLE SINGLE SINGLE )\n"
    )
    + BLANKS,
    "label": "# columns: x, y, T\n" + rows("{},{},{}"),
    "label without a blank": "#columns:x,y,T\n" + BLANKS,
    "label and blanks": "# Column names: x y T\n" + BLANKS,
    "commas above blanks": "# T, y, x\n" + rows("{2} {1} {0}"),
    "remark below": "# x y T\n# x in mm\n" + BLANKS,
    "remarks around": "# T along x\n# x y T\n# x and y\n# t = 5s\n" + BLANKS,
    "remark above a plain header": "# y held fixed\nx y T\n" + BLANKS,
    "time of day in the title": "Time,12:30:00,UTC\nx,y,T\n" + rows("{},{},{}"),
    "units in words": "x;y;T\nMillimeter;Millimeter;Grad Celsius\n" + GERMAN,
    "units and descriptions": "x,y,T\nalong,across,probe\nm,m,1\n" + rows("{},{},{}"),
    "units in a comment": "# x y T\n# m m t\n" + BLANKS,
    "ruled": "x  y  T\n-------\n" + BLANKS,
    "comsol": "% Dimension:  2\n% Length unit:  m\n% x   y   T (K) @ t=0.5\n" + BLANKS,
    "comsol with single blanks": "% x y T (W/(m*K)) @ t=0.5\n" + BLANKS,
    "comsol with commas": "% X,Y,T (K) @ t=1E-3\n" + rows("{},{},{}"),
    "fluent": "nodenumber, x-coordinate, y-coordinate, T\n" + rows("{k}, {}, {}, {}"),
    "gnuplot": '# Surface 0 of 1\n# Curve title: "a" x\n# x y T type\n' + rows("{} {} {} i"),
    "remarks with digits": "x,y,T,note\n" + rows("{},{},{},").replace(",\n", ",2nd try\n", 1),
    "remarks and dashes": "x,y,T,note\n" + rows("{},{},{},-").replace("-\n", "3 of 4\n", 1),
    "remarks between blanks": "x y T note\n" + BLANKS.replace("\n", " 2nd try\n", 2),
    "row of a label made a comment": "id,x,y,T\n" + rows("P{k},{},{},{}") + "#OLD,0,0,99\n",
    "comments in capitals": "x y T\n#RUN 2\n" + BLANKS + "#END\n#0 0 99\n",
}


@pytest.mark.parametrize("values", [None, "T"])
@pytest.mark.parametrize("way", HEADERS)
def test_header_explains_every_column(read, way, values):
    table = read(HEADERS[way], values=values)
    assert repr(table).startswith("<Table: T")
    assert table(AT, t=7) == pytest.approx(1 + 2 * AT[0] - 3 * AT[1], abs=1e-14)


@pytest.mark.parametrize(
    "head",
    [
        "Time,Flow\ns,t/h",
        "Time,Flow\nseconds,l/s",
        "Time,Flow\nh,t",
        "Time,Flow\n,t/h",
        "Time,Flow\n(min),(t/h)",
        "Time,Flow\nSek.,1/min",
        "Time,Flow\n# s,t/h",
        "# Time Flow\n# days t/h",
        "% Time (s)    Flow at the inlet (t/h)",
    ],
)
def test_row_of_units_is_no_header(read, head):
    table = read(head + "\n0,10\n60,12\n")
    assert repr(table).startswith("<Table: Flow") and table([[0]], t=30) == pytest.approx([11])


@pytest.mark.parametrize(
    "head", ["# t in out", "# t,vs,rho", "# t vp vs", "# t bx by", "# t To As"]
)
def test_columns_may_be_named_like_small_words(read, head):
    assert read(head + "\n0 1 2\n2 3 4\n")([[0]], t=1).tolist() == [[2], [3]]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("x,u", "y,v"),
        ("x,u", "x,v"),
        ("# x T", "# y fixed"),
        ("# x,profile", "# x T"),
        ("Time,Flow", "ticks,t/h"),
        ("Zeit,Fluss", "s,t/h"),
        ("# x fixed", "depth,T"),
        ("depth,T", "# x fixed"),
    ],
)
def test_two_lines_that_may_be_the_header_are_both_quoted(read, first, second):
    with pytest.raises(DataError, match=f"header: '{first}' and '{second}'; remove .* write"):
        read(f"{first}\n{second}\n0,1\n1,2\n")


@pytest.mark.parametrize(
    "remark",
    ["# x and y", "# x in mm", "# T vs x", "Temperature along x", "# x, in mm, rising", "% t = 2s"],
)
def test_remark_is_not_taken_for_a_missing_header(read, remark):
    with pytest.raises(DataError, match="no line names the columns.*Put a header"):
        read(f"{remark}\n{BLANKS}")


@pytest.mark.parametrize("values", [None, "T"])
@pytest.mark.parametrize(
    "name",
    [
        "x/D",
        "Spalten: x",
        "Centroid[X] (m)",
        "X east",
        "x_ft",
        "node_x",
        "r (m)",
        "> x",
        "1:x",
        "x1",
        "x)",
        "X position mm",
    ],
)
def test_column_that_looks_like_a_coordinate_is_not_dropped(read, name, values):
    with pytest.raises(DataError, match="looks like a coordinate; name it x"):
        read(f"{name},y,T\n0,0,1\n1,0.5,2\n0.3,1,4\n", values=values)


def test_components_and_ratios_may_be_named_after_coordinates(read):
    flow = "x,x-velocity,y-velocity,U_z,y+\n0,1,0,0,0\n2,3,0,0,0\n"
    assert read(flow, values="x-velocity")([[1]]) == 2
    assert read("t,x(t),v(t)\n0,1,2\n2,3,4\n", values="v")([[0]], t=1) == 3
    assert read("t,x/D,y/D\n0,1,2\n2,3,4\n")([[0]], t=1).tolist() == [[2], [3]]
    assert read("x,y/D,T\n0,1,2\n2,3,4\n", values=["T", "y/D"])([[1]]).tolist() == [[3], [2]]


@pytest.mark.parametrize("separator", [",", ";", "\t", "   ", " "])
@pytest.mark.parametrize("times", [(0, 1, 10), (10, 0, 1), (1, 10, 0)])
def test_column_for_each_time_gives_data_in_time(read, separator, times):
    names = ["% X", *(f"{name} @ t={t}" for t in times for name in ("T (K)", "p (Pa)"))]
    body = [[x, *(v for t in times for v in (x + t * t, -t))] for x in (0, 2)]
    text = "\n".join(separator.join(map(str, row)) for row in [names, *body])
    assert read(text, values="T")([[1]], t=5.5) == pytest.approx([51.5])
    assert read(text)([[1]], t=0.5) == pytest.approx(np.array([[1.5], [-0.5]]))
    assert read(text, values="T (K) @ t=10")([[1]], t=0) == pytest.approx([101])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("# Time U\n0 (1 0 0)\n2 (3 4 -2)\n", None),
        ("# Time Ux Uy Uz\n0 (1 0 0)\n2 (3 4 -2)\n", None),
        ("# Time\tsum(p)\tsum(U)\n0\t9\t(1 0 0)\n2\t9\t(3 4 -2)\n", "sum(U)"),
        ("// t U [m/s]\n(\n(0 (1 0 0))\n(2 (3 4 -2))\n);\n", "U"),
        ("# Probe 0 (1 2 3)\n#  Probe  0\n#  Time\n0  (1 0 0)\n2  (3 4 -2)\n", None),
        (
            "# Probe 0 (1 2 3)\n# Probe 1 (0 0 0)\n# Time 0 1\n"
            "0 (9 9 9) (1 0 0)\n2 (9 9 9) (3 4 -2)\n",
            "probe1",
        ),
        ("# Time U_z U_x U_y\n0 0 1 0\n2 -2 3 4\n", "U"),
        (
            '"a-rfile"\n"Time Step" "u etc.."\n("Time Step" "u" "v" "w" "flow-time")\n'
            "1 1 0 0 0\n2 3 4 -2 2\n",
            None,
        ),
    ],
)
def test_vectors_in_time_of_openfoam_and_fluent(read, text, values):
    assert read(text, values=values)([[0]], t=1).tolist() == [[2], [2], [-1]]


@pytest.mark.parametrize("form", ["S:{}", "S_{}", "S:{} [Pa]"])
@pytest.mark.parametrize("count", [2, 12, 101])
def test_components_come_in_the_order_of_their_numbers(read, form, count):
    order = sorted(range(count), key=str)
    row = ",".join(map(str, order))
    text = f"x,{','.join(map(form.format, order))}\n0,{row}\n1,{row}\n"
    assert read(text, values="S")([[0.5]]).ravel().tolist() == list(range(count))


@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize("line", [2, 3, 4])
@pytest.mark.parametrize(
    "error",
    [
        "#N/D",
        "#N/B",
        "#I/T",
        "#NV",
        "#Н/Д",
        "#Δ/Υ",
        "#¡DIV/0!",
        "#¿NOMBRE?",
        "#ДЕЛ/0!",
        "#ÜBERLAUF!",
        "#溢出!",
        "#YOK",
        "#HIÁNYZIK",
        "#NENÍ_K_DISPOZICI",
        "#Div/0!",
        "####",
        "Err:502",
    ],
)
def test_spreadsheet_error_of_any_language_is_no_comment(read, error, line, separator):
    lines = ["u,x", "1,0", "2,2"]
    lines.insert(line - 1, f"{error},1")
    with pytest.raises(DataError, match=f"line {line}: '{re.escape(error)}' .* not a number"):
        read("\n".join(lines).replace(",", separator))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('VARIABLES = "X" "T"\nZONE I=2, F=BLOCK\n0 1\n5 6\n', "line 2.*DATAPACKING=POINT"),
        ("VARIABLES = X Y T\nZONE N=3, E=1\n0 0 1\n1 0 1\n0 1 1\n1 2 3\n", "line 2.*Tecplot zone"),
        ("VARIABLES = X T\nZONE I=2\n0 1\n1 2\nZONE I=2\n2 1\n3 2\n", "line 5"),
        ("% X,T @ p=1,T @ p=2\n0,1,2\n1,2,3\n", "cases of one quantity.*values='T @ p=1'"),
        ("% X,T @ t=0, p=1,T @ t=0, p=2\n0,1,2\n1,2,3\n", "cases of one quantity"),
        ("% X,T @ t=1,T @ t=1.0\n0,1,2\n1,2,3\n", "both 'T @ t=1' and 'T @ t=1.0'"),
        ("% X,T @ t=1 s,T @ t=2 min\n0,1,2\n1,2,3\n", "units"),
        ("% X,T @ t=0,p @ t=1\n0,1,2\n1,2,3\n", "'T' has no column at t = 1"),
        ("% X,t,T @ t=0\n0,1,2\n1,2,3\n", "both the column 't' and the names with @"),
        ("% X,T @ t=0,T @ t=1\n0,1,2\n1,2,NaN\n", "line 3: 'T' is nan"),
        ("# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n# Time\n0 1 2\n1 2 3\n", "2 probes.*'probe0'"),
        ("t U\n0 (1 0 0)\n1 (1 0\n", "line 3 has other parentheses"),
        ("t U\n0 (1 0 0)\n1 (1 0)\n", "line 3, .* has 3 cell"),
        ("t u\n0 (5)\n1 (6)\n", r"line 2: '\(5\)'"),
        ("0 1\n1 2\n# x refined\n2 3\n3 4\n", "line 3, '# x refined', has numbers above"),
        ("x,u,v\n0,1,1.5 m s-1\n1,2,2.5 m s-1\n", "line 2: '1.5 m s-1'"),
        (",y,T\n0.5,0,1\n0.7,1,2\n", "column 1 has no name"),
        ("x,u\n#N/D,#N/D\n0,1\n1,2\n", "line 2: '#N/D'"),
        ("x,u\n-,NaN\n0,1\n1,2\n", "line 2: '-'"),
        ("x T note\n0 0 1 ok\n1 1 2 ok\n", "line 2, .* has 4 cell"),
        ("x,u,note\n0,1,ok\n1,2,7\n", "line 2: 'ok' .* pick other columns with values="),
    ],
)
def test_ambiguous_file_is_refused_with_a_way_out(read, content, cause):
    with pytest.raises(DataError, match=f"table.csv: .*{cause}"):
        read(content)
