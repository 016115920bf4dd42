"""The cells of a text table: cutting a line into them, their numbers, and writing them safely."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.tables.units import without_markup

COMMENT_MARKS = ("#", "%", "!", "//", "```")
CELL_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " "})
LOOKALIKES |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms

DecimalMark = Literal[".", ",", "?"]
"""With "?", nothing tells whether 1,500 is a number near 1 or near 1000."""

_IN_QUOTES = r'"((?:[^"]++|"")*+)"'
_QUOTED_CELL = re.compile(rf"(?<![^\s,;|]){_IN_QUOTES}(?![^\s,;|])")
_RECORD = re.compile(rf"(?:{_QUOTED_CELL.pattern}|[^\n])*+")
_REMARK = re.compile(rf"{_QUOTED_CELL.pattern}|(?P<remark>\s#(?![A-Z/0]+[!?]|N/A).*)", re.DOTALL)
_MISSING = re.compile(r"(?i)[-?.]*|n/?a|nan|none|null|indeterminate|\*+|#[a-z/0]+[!?]|#n/a")
_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|\*\^|\s*[*×x]\s*10\^)(?=[-+]?\d)")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+(?:[{1}]\d+)?"
_BY_COMMAS, _BY_POINTS, _BY_SPACES = (
    re.compile(_GROUPED.format(*marks)) for marks in (",.", ".,", (" '’", ".,"))
)
_LONGEST_NUMBER = 400
_FORMULA = re.compile(r"\s*(?:=.|[-+@].*?[\w(])", re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^[\s#%!]|^//|\s#|\s$')


class Quoted(str):
    """A cell that stood in quotes, and so is nothing but text or a number."""

    __slots__ = ()


class Line(NamedTuple):
    number: int
    text: str


def lines_of(text: str) -> Iterator[Line]:
    """Those that are not blank. A quoted cell may go on over several lines of the file."""
    start, number = 0, 1
    while start < len(text):
        end = found if (found := text.find("\n", start)) >= 0 else len(text)
        line = text[start:end]
        is_open = '"' in line and line.count('"') % 2 and not re.match(r"\s*[#%!/]+\s", line)
        if is_open and (record := _RECORD.match(text, start)):
            line = record[0]
        if not line.isspace() and line:
            yield Line(number, line)
        start, number = start + len(line) + 1, number + line.count("\n") + 1


def is_marked(text: str) -> bool:
    """Whether a line starts as a comment does."""
    return (start := text.lstrip()).startswith(COMMENT_MARKS) and not start.startswith(CELL_ERRORS)


def without_remark(text: str) -> str:
    """A line without the comment at its end."""
    return _REMARK.sub(lambda found: "" if found["remark"] else found[0], text)


def without_row_end(text: str) -> str:
    """A line of LaTeX without its line break and its rules."""
    return re.sub(r"\\\\\s*(?:\\[a-z]+\s*)*$|^\s*\\[a-z]*(?:line|rule)", "", text)


def without_quoted(text: str) -> str:
    return _QUOTED_CELL.sub('""', text)


def split(text: str, separator: str) -> list[str]:
    """The separator " " stands for any run of white space. No cell is stripped."""
    if '"' not in text:
        return text.split() if separator == " " else text.split(separator)
    return [
        found[2] if found[1] is None else Quoted(found[1].replace('""', '"'))
        for found in _cell_pattern(separator).finditer(text)
    ]


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    if separator == " ":
        return re.compile(rf"{_IN_QUOTES}(?!\S)|(\S+)")
    mark = re.escape(separator)
    return re.compile(rf"(?:^|{mark})(?: *+{_IN_QUOTES} *(?={mark}|\Z)|([^{mark}]*))")


def stripped(cell: str) -> str:
    return cell if isinstance(cell, Quoted) else cell.strip()


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet leaves at the end of a row."""
    return cells[: max((i for i, cell in enumerate(cells, 1) if cell.strip()), default=0)]


def padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def is_missing(cell: str) -> bool:
    """Whether it is blank, or what programs write in place of a number."""
    return bool(_MISSING.fullmatch(_bare(cell)))


def _bare(cell: str) -> str:
    return cell.translate(LOOKALIKES).partition(" #")[0].strip(" \t'{}$")


def to_number(cell: str, mark: DecimalMark = ",") -> float | None:
    """`mark` matters only for a number such as 1,500 or 1.500."""
    if len(cell := _bare(cell)) > _LONGEST_NUMBER:
        return None
    if "10" in cell and re.search("[\\\\{⁰¹²³⁴-⁹]", cell):  # as typeset, or in LaTeX
        cell = re.sub(r"[()\s]", "", without_markup(cell))
    if _BY_SPACES.fullmatch(cell):
        cell = re.sub("[ '’]", "", cell)
    elif _BY_COMMAS.fullmatch(cell) and (mark == "." or "." in cell or cell.count(",") > 1):
        cell = cell.replace(",", "")
    elif _BY_POINTS.fullmatch(cell) and (mark == "," or "," in cell or cell.count(".") > 1):
        cell = cell.replace(".", "")
    elif mark == "?" and _BY_COMMAS.fullmatch(cell):
        return None
    try:
        return float(_EXPONENT.sub("e", cell).replace(",", ".").replace("_", " "))
    except ValueError:
        return None


def has_unclear_comma(cell: str, mark: DecimalMark) -> bool:
    """Whether it is no number only because its comma could be of either kind."""
    return to_number(cell, mark) is None and to_number(cell) is not None


def plain_numbers(cells: Collection[str]) -> Array | None:
    """The quick way, for cells that are all numbers as Python writes them."""
    try:
        return None if "_" in "".join(cells) else np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None


def numbers_in(cells: Collection[str]) -> Array | None:
    """If all cells are plain numbers, or all have a decimal comma beyond doubt or none."""
    if (values := plain_numbers(cells)) is not None or decimal_marks(cells, ";") != {","}:
        return values
    return plain_numbers([cell.replace(",", ".") for cell in cells])


def decimal_marks(cells: Iterable[str], separator: str) -> set[DecimalMark]:
    """Those for which the cells are evidence."""
    marks = set[DecimalMark]()
    for cell in map(_bare, cells):
        if "," in cell and to_number(cell, "?") is not None and not cell.endswith(","):
            marks.add("." if _BY_COMMAS.fullmatch(cell) else ",")
        elif "." in cell and "." not in marks and not _BY_POINTS.fullmatch(cell):
            # Semicolons come with decimal commas, so beside them 1.5 is too weak a sign.
            is_clear = separator != ";" or re.match(r"[-+]?0?\.", cell)
            if is_clear and to_number(cell) is not None:
                marks.add(".")
    return marks


def may_be_thousands(cells: Collection[str]) -> bool:
    """Whether every point in them could group thousands, as in 94.000."""
    dotted = (_BY_POINTS.fullmatch(_bare(cell)) for cell in cells if "." in cell)
    return bool(next(dotted, None)) and all(dotted)


def escaped(cell: str) -> str:
    """With an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = _FORMULA.match(cell) and not re.fullmatch(
        r"(?i)\s*[-+](?:[\d.,]+(?:[ed][-+]?\d+)?%?|inf(?:inity)?|nan)\s*", cell
    )
    return f"'{cell}" if is_formula else cell


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """No cell of it can pass for a comment or a formula."""
    return "".join(",".join(map(_written, row)) + "\n" for row in rows)


def _written(value: Any) -> str:
    cell = escaped("" if value is None else str(value))
    return '"{}"'.format(cell.replace('"', '""')) if _NEEDS_QUOTES.search(cell) else cell


def csv_rows(text: str) -> Iterator[Sequence[str]]:
    """The reverse of `csv_text`. Python's own reader refuses a cell of over 128 kB."""
    for line in lines_of(text):
        cells = split(line.text, ",")
        yield [c[1:] if c[:1] == "'" and escaped(c[1:]) == c else str(c) for c in cells]
