"""Which lines of a table are rows, how they are cut into cells, and which cells are numbers."""

import re

#: A blank stands for any number of blanks and tabs. The first that fits is taken.
SEPARATORS = (";", "\t", ",", " ")

#: What stands between the cells once they are told apart.
CUT = "\x01"

NUMBER = r"[-+−–]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[eEdD][-+−–]?\d+)?"

#: The minus of typeset text, and the exponents of Fortran.
_SPELLINGS = str.maketrans("−–dD", "--ee")

#: What programs write in place of a number that they lack.
MISSING = r"(?i:[-+]?(?:nan|inf|infinity)|n/?a|null|none|#.*|Err:\d+|\*+)"

# A capital of any alphabet, or a letter of one that has no capitals.
_CAPITAL = r"[^\W\da-zß-ÿα-ωа-я]"

# A spreadsheet's error must not pass for a comment. In most languages its marks give it away, as
# in #N/A, #Н/Д or #¡DIV/0!. The others are left to `error_rows`.
_ERROR = rf"#(?:[¡¿]|{_CAPITAL}+/{_CAPITAL}+\b|(?:{_CAPITAL}|[/0.])+[!?]|NV\b|#+[,;\t][-\d])"

#: A line that is neither empty nor a comment.
ROW = re.compile(rf'(?![ \t"]*(?:(?!{_ERROR})#|%|//|!|```))[\s,;"()]*[^\s,;"()]')

_NUMBER_CELL = re.compile(rf"^[ \t]*(?:{NUMBER}[ \t]*|[^\w\n]*\d(?:\d|[^\w\n])*)$", re.M)
_WITH_UNIT = r"[^\w\n]*\d++(?:[.,]\d.*|(?!(?:st|nd|rd|th)\b)[ \t]*\S+)"
_WORD_CELL = re.compile(rf"^(?![ \t]*(?:{MISSING}|{_WITH_UNIT}|-*)[ \t]*$)", re.M)


def is_number(cell: str) -> bool:
    return re.fullmatch(NUMBER, cell) is not None


def as_python_numbers(text: str) -> str:
    """Each NUMBER in the text, spelt as `float` reads it."""
    return text.translate(_SPELLINGS).replace(",", ".")


def holds_words(column: str) -> bool:
    """Whether a column, with a line for each cell, has words and no number.

    A number with its unit, such as `1 m`, is no word, and neither is `NaN`. `2nd try` is.
    """
    return not _NUMBER_CELL.search(column) and _WORD_CELL.search(column) is not None


def error_rows(separator: str, width: int) -> re.Pattern[str]:
    """Matches a line that starts like a comment, as #YOK or #Div/0! do, and goes on like a row."""
    error = rf'[ \t"]*#(?:{_CAPITAL}{{2,}}|[^\s,;"]+[!?]|#+)"?'
    if separator == " ":
        return re.compile(rf"{error}(?:[ \t]+(?:{NUMBER}|#\S+)){{{width - 1}}}[ \t]*$")
    has_a_number = rf'(?=.*{separator}[ "]*(?:{NUMBER}|#[^\s,;"]+)[ "]*(?:{separator}|$))'
    return re.compile(rf"{error} *{has_a_number}(?:{separator}[^{separator}]*){{{width - 1}}}")


def cut(text: str, separator: str) -> str:
    """Lines with CUT for each separator outside quotes, and without the quotes."""
    if " #" in text or "\t#" in text:
        text = re.sub(r'(?m)[ \t]+# [^"\n]*$', "", text)
    if separator == " ":
        text = "\n".join(map(str.strip, text.split("\n")))
    stretches = text.split('"')
    outside = "\0".join(stretches[::2])
    if separator == " ":
        outside = re.sub(r"[ \t]+", " ", outside)
    stretches[::2] = outside.replace(separator, CUT).split("\0")
    return "".join(stretches)


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of one line, up to the last that is not empty."""
    cells = cut(line, separator).rstrip(CUT + " ").split(CUT)
    return [cell.strip().strip("'“”") for cell in cells]
