"""The one reader of numeric tables: text as people and spreadsheets save it, .npy and .npz."""

import csv
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.files import PathLike, existing_file, read_text

FREQUENCY_UNITS = {"Hz": 1.0, "mHz": 1e-3, "uHz": 1e-6, "nHz": 1e-9, "kHz": 1e3}

_FREQUENCY_NAME = re.compile(r"(f|freqs?|frequency|frequencies|nu)([ _/]*(in )?[nµμumk]?hz)?")
_SEPARATORS = (";", "\t", "|", ",", " ")
_COMMENT_MARKS = ("#", "%", "!", "//", "```")
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " "})
_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|\*\^|\s*[*×x]\s*10\^)(?=[-+]?\d)")
# zipfile raises RuntimeError for a header that names an unknown method, or encryption.
DAMAGED_ARCHIVE = (
    ValueError,
    OSError,
    EOFError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
    TokenError,
)
_UNIT = re.compile(r"\s*[\[(]([^\])]*)[\])]$")


@dataclass(frozen=True)
class Column:
    name: str
    """As in the header; empty where the file has none."""
    values: Array
    problem: str | None = None
    """Why the column is not all numbers. It is an error only if the column is used."""

    @property
    def key(self) -> str:
        """The name in lower case, without a unit in brackets."""
        return _UNIT.sub("", self.name).strip().lower()

    def numbers(self, *, blanks_as_nan: bool = False) -> Array:
        if self.problem and not (blanks_as_nan and len(self.values)):
            raise InputError(self.problem)
        return self.values

    @property
    def stated_frequency_unit(self) -> str | None:
        # "MHz" in a LISA table can only be a spreadsheet's capitals.
        found = re.search(r"(?<![a-z])(n|µ|μ|u|m|k)?hz", self.name.lower())
        return None if found is None else re.sub("[µμ]", "u", found[1] or "") + "Hz"

    def in_hertz(self, unit: str | None) -> Array:
        """The values as frequencies, in `unit` or else the unit in the header, or else Hz."""
        return self.numbers().real * self.hertz_per_unit(unit)

    def hertz_per_unit(self, unit: str | None) -> float:
        stated = self.stated_frequency_unit
        if unit is not None and unit not in FREQUENCY_UNITS:
            raise unknown("frequency unit", unit, FREQUENCY_UNITS)
        if unit and stated and unit != stated:
            raise InputError(f"the column {self.name!r} is not in {unit}. Drop --frequency-unit.")
        return FREQUENCY_UNITS[unit or stated or "Hz"]


@dataclass(frozen=True)
class Table:
    path: Path
    columns: list[Column]
    lines: Array | None = None
    """The line of each row in a text file."""

    @property
    def has_header(self) -> bool:
        return any(column.name for column in self.columns)

    def find(self, *keys: str) -> Column | None:
        """The column called any of `keys`, in lower case and without a unit."""
        found = [column for column in self.columns if column.key in keys]
        if len(found) > 1:
            names = " and ".join(repr(column.name) for column in found)
            raise InputError(f"{self.path} has the columns {names}. Keep one of them.")
        return found[0] if found else None

    def where(self, row: int) -> str:
        if self.lines is None:
            return f"{self.path}, row {row + 1}"
        return f"{self.path}, line {self.lines[row]}"

    def describe(self) -> str:
        if self.has_header:
            return "the columns " + ", ".join(
                column.name or "(unnamed)" for column in self.columns[:12]
            )
        return f"{len(self.columns)} columns and no header"


def frequency_column(table: Table) -> Column | None:
    return table.find(*(c.key for c in table.columns if _FREQUENCY_NAME.fullmatch(c.key)))


def read_table(path: PathLike) -> Table:
    path = existing_file(path)
    with path.open("rb") as file:
        magic = file.read(6)
    if magic.startswith((b"\x93NUMPY", b"PK")):
        return _read_numpy(path)
    return _read_text_table(path)


def _read_numpy(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except DAMAGED_ARCHIVE:
        raise InputError(
            f"{path} is truncated, or holds Python objects. Save plain arrays with numpy.savez."
        ) from None
    if not arrays or not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise InputError(f"{path} is an archive or a workbook, not a table. Export it as CSV.")
    if len(arrays) == 1:
        (array,) = arrays.values()
        if array.dtype.names:
            arrays = {name: array[name] for name in array.dtype.names}
        elif array.ndim == 2:
            columns = array.T if array.shape[0] >= array.shape[1] else array
            return Table(path, [_array_column(path, "", column) for column in columns])
    return Table(path, [_array_column(path, name, array) for name, array in arrays.items()])


def _array_column(path: Path, name: str, array: Array) -> Column:
    name = "" if re.fullmatch(r"arr_\d+", name) else name
    values = np.atleast_1d(np.squeeze(array))
    if values.dtype.kind not in "iufc" or values.ndim != 1:
        problem = f"{path}: {name or 'the array'} has shape {array.shape} and type {array.dtype}."
        return Column(name, np.empty(0), f"{problem} Store one row of numbers under each key.")
    return Column(name, values.astype(complex if values.dtype.kind == "c" else float))


def _read_text_table(path: Path) -> Table:
    lines = [
        (number, text.strip(" "))
        for number, text in enumerate(read_text(path).translate(_LOOKALIKES).split("\n"), 1)
        if text.strip(' \t,;|"')
    ]
    body = [
        (number, text.partition(" #")[0])
        for number, text in lines
        if not text.lstrip('\t"').startswith(_COMMENT_MARKS) or text.startswith("#N/A")
    ]
    sample = [text for _, text in body[len(body) // 2 :][:20]]
    separator = max(_SEPARATORS, key=lambda separator: _merit(sample, separator))
    rows = [(number, _split(text, separator)) for number, text in body]
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError(
            f"{path} holds no rows of two or more numbers. "
            "Separate the columns by commas, semicolons, tabs or spaces."
        )
    rows = rows[first:]
    filled = len(_trimmed(rows[0][1]))
    width = len(rows[0][1])
    for number, cells in rows:
        if len(cells) < filled or len(_trimmed(cells)) > width:
            raise InputError(
                f"{path}, line {number}: {len(cells)} values, but line {rows[0][0]} has {filled}. "
                "Complete the row or remove it."
            )
        cells[:] = _padded(cells, width)
    line_numbers = np.array([number for number, _ in rows])
    names = _header(
        path,
        [line for line in lines if line[0] < line_numbers[0]],
        separator,
        range(filled, width + 1),
    )
    cell_columns = zip(*(cells for _, cells in rows), strict=True)
    columns = [
        _text_column(path, name, cells, line_numbers)
        for name, cells in zip(names, cell_columns, strict=True)
        if any(cells)
    ]
    return Table(path, columns, line_numbers)


def _split(text: str, separator: str) -> list[str]:
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [text]
    else:
        cells = text.split() if separator == " " else text.split(separator)
    cells = [cell.strip(" \t'{}") for cell in cells]
    return cells if separator != " " else [cell for cell in cells if cell]


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet leaves at the end of a row."""
    return cells[: max((i for i, cell in enumerate(cells, 1) if cell), default=0)]


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _number(cell: str) -> float | None:
    try:
        return float(_EXPONENT.sub("e", cell).replace(",", ".").replace("_", " "))
    except ValueError:
        return None


def _is_data(cells: list[str]) -> bool:
    numbers = [_number(cell) is not None for cell in cells if cell]
    return sum(numbers) >= max(2, len(numbers) / 2)


def _merit(sample: list[str], separator: str) -> float:
    """How well a separator turns the lines into numbers."""
    rows = [_split(text, separator) for text in sample]
    cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
    # "1, 2" splits on spaces too, into cells that would pass for decimal commas.
    return sum(-0.1 if _number(cell) is None or cell.endswith(",") else 1 for cell in cells)


def _header(path: Path, lines: list[tuple[int, str]], separator: str, widths: range) -> list[str]:
    """The column names among the lines above the data, with a row of units folded in."""
    width = widths[-1]
    units = [""] * width
    for number, line in reversed(lines):
        text = line.lstrip("#%!/ ")
        text = re.sub(r"^columns?\s*[:=]\s*", "", text, flags=re.IGNORECASE)
        for attempt in dict.fromkeys((separator, ",", " ")):
            names = _split(text, attempt)
            if attempt == " ":
                names = re.findall(r"[^\s\"]+(?:\s+[\[(][^\])]*[\])])?", text)
            if len(names) < widths[0] or len(_trimmed(names)) > width or _is_data(names):
                continue
            if not any(names[1:]) and not re.fullmatch(r"[\[(]?m?Hz[\])]?", names[0]):
                continue  # a title
            names = _padded(names, width)
            if all(re.fullmatch(r"[\[(].*[\])]|(1/)?m?Hz|-|", name) for name in names):
                units = [f" [{name.strip('[]()')}]" if "Hz" in name else "" for name in names]
                break
            if text == line and re.match(r"[-+]?\.?\d[^ ]*$", names[0]):
                raise InputError(
                    f"{path}, line {number}: {line!r} is neither a header nor a row of numbers. "
                    "Correct it or remove it."
                )
            return [name + unit for name, unit in zip(names, units, strict=True)]
    return [unit.strip() for unit in units]


def _text_column(path: Path, name: str, cells: tuple[str, ...], lines: Array) -> Column:
    try:
        return Column(name, np.array(cells, dtype=float))
    except ValueError:
        numbers = [_number(cell) for cell in cells]
    if None in numbers:
        row = numbers.index(None)
        problem = f"{cells[row]!r} is not a number. Correct it or remove the row."
        if numbers.count(None) == cells.count(""):
            return Column(name, np.array(numbers, float), f"{path}, line {lines[row]}: {problem}")
    elif any("," in cell for cell in cells) and any("." in cell for cell in cells):
        row = next(row for row, cell in enumerate(cells) if "," in cell)
        problem = f"{cells[row]!r} has a comma, but other rows have a decimal point. Use one."
    else:
        return Column(name, np.array(numbers))
    return Column(name, np.empty(0), f"{path}, line {lines[row]}: {problem}")
