"""What Tecplot, OpenFOAM and COMSOL write in place of one name for each column."""

import re
from collections.abc import Sequence

from bbfem.errors import DataError

from .cells import NUMBER, as_python_numbers, is_number

#: For each quantity that has a column for each time, the name of that column by its time.
TimeColumns = dict[str, dict[float, str]]

_TECPLOT_VARIABLES = re.compile(r"\s*variables\s*=", re.I)
_TECPLOT_RECORD = re.compile(r"[\s,]*(?:$|#|zone\b|\w*auxdata\b|\w+\s*=)", re.I)
_TECPLOT_NOT_ROWS = re.compile(r"=\s*(?:BLOCK|FE\w+)\b|\b(?:E|ET|ELEMENTS)\s*=", re.I)

_PROBE = re.compile(r"#\s*Probe (\d+) \(")
_PROBES_HEADER = re.compile(r"#\s*Time[\s\d]*$")

_AT_TIME = re.compile(rf"(.+?)\s*@\s*(?:t|[Tt]ime)\s*=\s*({NUMBER})\s*[\[(]?([^\W\d]*)[\])]?")


def join_tecplot_header(head: list[str]) -> list[str]:
    """The first lines of a file, with Tecplot's VARIABLES on one line and its ZONE left out."""
    first = next((k for k, line in enumerate(head) if _TECPLOT_VARIABLES.match(line)), None)
    if first is None:
        return head
    zone = first + 1
    while zone < len(head) and re.match(r'[\s,]*"', head[zone]):
        zone += 1
    end = zone
    while end < len(head) and _TECPLOT_RECORD.match(head[end]):
        if _TECPLOT_NOT_ROWS.search(re.sub(r'"[^"]*"|#.*', "", head[end])):
            raise DataError(
                f"line {end + 1}, {head[end].strip()[:60]!r}, starts a Tecplot zone that is not a "
                f"row for each point; write the points alone, with DATAPACKING=POINT"
            )
        end += 1
    names = " ".join(head[first:zone]).partition("=")[2]
    if '"' in names:  # then commas and blanks may alternate
        names = " ".join(re.findall(r'"[^"]*"|[^\s,]+', names))
    return [*head[:first], f"VARIABLES = {names.strip()}", *[""] * (end - first - 1), *head[end:]]


def name_probes(head: list[str], is_picked: bool) -> list[str]:
    """The first lines of a file, with a name for each of OpenFOAM's probes after its `# Time`."""
    names = [f"probe{match[1]}" for match in map(_PROBE.match, head) if match]
    if not names or not any(map(_PROBES_HEADER.match, head)):
        return head
    if len(names) > 1 and not is_picked:
        raise DataError(
            f"it holds {len(names)} probes; pick one, with values={names[0]!r} or FILE:{names[0]}"
        )
    return [f"# Time {' '.join(names)}" if _PROBES_HEADER.match(line) else line for line in head]


def without_parentheses(text: str) -> str:
    return text.replace("(", " ").replace(")", " ")


def vector_sizes(line: str) -> list[int]:
    """How many numbers each entry of a row such as `0.1 (1 0 0)` has. Other lines give none."""
    if "(" not in line or not all(map(is_number, without_parentheses(line).split())):
        return []
    entries = re.findall(r"\([^()]*\)|[^\s()]+", line)
    sizes = [len(without_parentheses(entry).split()) for entry in entries]
    # To a spreadsheet, (5) is −5.
    is_vector = [size > 1 for entry, size in zip(entries, sizes) if entry.startswith("(")]
    return sizes if is_vector and all(is_vector) else []


def component_names(names: list[str], sizes: list[int]) -> list[str]:
    """The names, with U:0, U:1, … for each U that stands above a vector."""
    if len(names) != len(sizes):
        return names
    return [
        f"{name}:{k}" if size > 1 else name for name, size in zip(names, sizes) for k in range(size)
    ]


def quantity_of(name: str) -> str:
    """The `T (K)` of COMSOL's `T (K) @ t=0.5`. Any other name stays as it is."""
    match = _AT_TIME.fullmatch(name)
    return match[1] if match else name


def time_columns(names: Sequence[str], quantities: Sequence[str]) -> TimeColumns:
    """The columns such as `T (K) @ t=0.5` of these quantities, which must have the same times."""
    columns: TimeColumns = {}
    units = set()
    for match in map(_AT_TIME.fullmatch, names):
        if not match or match[1] not in quantities:
            continue
        name, quantity, time = match[0], match[1], float(as_python_numbers(match[2]))
        other = columns.get(quantity, {}).get(time, quantity if quantity in names else None)
        if other:
            raise DataError(f"both {other!r} and {name!r} give {quantity!r} then; remove one")
        columns.setdefault(quantity, {})[time] = name
        units.add(match[3])
    if len(units) > 1:
        raise DataError(f"the columns' times have the units {sorted(units)}; write all in one")
    times = {time for by_time in columns.values() for time in by_time}
    for quantity, by_time in columns.items():
        if lacking := times - set(by_time):
            raise DataError(
                f"{quantity!r} has no column at t = {min(lacking):.9g}; pick with `values` "
                f"quantities that have the same times"
            )
    return columns
