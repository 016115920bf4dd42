"""How a text table is laid out: its separator, its width, and which columns hold numbers."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from cobaya_sgwb.base.tables.cells import (
    Line,
    is_marked,
    is_missing,
    padded,
    split,
    to_number,
    trimmed,
    without_remark,
    without_row_end,
)
from cobaya_sgwb.base.tables.dimensions import looks_numeric
from cobaya_sgwb.base.tables.headers import Knows, Shape

_SEPARATORS = ("\t", ";", "|", "&", ",", " ")
"""In the order of preference. A space comes last, since a label may hold one."""
_SAMPLED, _MOST_WIDTHS, _NEAREST = 200, 4, 30


@dataclass(frozen=True)
class Layout(Shape):
    fewest: int = 2
    """A row has at least so many numbers."""
    has_remarks: bool = False
    """Whether " #" always starts a comment. Otherwise it does so only after a row's last cell."""
    is_known: bool = False
    """Whether a line above the rows has a name that their user expects."""

    def split(self, text: str) -> list[str]:
        text = without_row_end(text) if self.separator == "&" else text
        return split(without_remark(text) if self.has_remarks else text, self.separator)

    def row(self, text: str) -> list[str] | None:
        """One cell for each column, or None if the line has too many or too few."""
        if len(cells := self.split(text)) == self.width:
            return cells
        if len(cells) > self.width and len(bare := self.split(without_remark(text))) == self.width:
            return bare
        last, has_free_text = self.width - 1, self.numeric[-1] < self.width - 1
        if len(cells) <= self.numeric[-1]:
            return None
        if len(cells) > self.width and has_free_text and to_number(cells[last]) is not None:
            return None  # a decimal comma may have shifted the row
        if self.separator != " " and len(trimmed(cells)) <= self.width:
            return padded(cells, self.width)
        # Text in the last column may be absent, or hold the separator, if the numbers are in place.
        if not (has_free_text and all(looks_numeric(cells[place]) for place in self.numeric)):
            return None
        return padded([*cells[:last], self.separator.join(cells[last:])], self.width)

    def is_sound(self, text: str) -> bool:
        """Whether a line is a row beyond doubt."""
        if not (cells := self.row(text)):
            return False
        count = self.count_numbers(cells)
        lacking = sum(is_missing(cells[i]) and not looks_numeric(cells[i]) for i in self.numeric)
        return count + lacking == len(self.numeric) and count >= max(self.fewest, lacking)

    def first_row(self, lines: Sequence[Line], knows: Knows) -> int:
        """The index of the first sound row, below any header that is known."""
        plain = [i for i, line in enumerate(lines[:_NEAREST]) if not is_marked(line.text)]
        start = next((i + 1 for i in plain if self._is_known_header(lines[i], knows)), 0)
        for begin, is_wanted in (
            (start, self._is_plain_row),
            (start, self._is_row),
            (0, self._is_row),
        ):
            for index in range(begin, len(lines)):
                if is_wanted(lines[index].text):
                    return index
        return len(lines)

    def _is_plain_row(self, text: str) -> bool:
        return not is_marked(text) and self.is_sound(text)

    def _is_row(self, text: str) -> bool:
        cells = None if is_comment(text) else self.row(text)
        return bool(cells and self.count_numbers(cells) >= self.fewest)

    def _is_known_header(self, line: Line, knows: Knows) -> bool:
        names = self.row(line.text) or []
        return any(knows(name.strip()) for name in names) and not self.count_numbers(names)


def is_comment(text: str) -> bool:
    """Whether a line is one beyond doubt. "#1" and "%5 off" may be the labels of rows."""
    return bool(re.match(r"\s*(?:[#%!]+|//+)(?: |$)|\s*```", text))


def find_layout(lines: Sequence[Line], knows: Knows, fewest: int) -> Layout | None:
    """The best of those in which rows have at least `fewest` numbers."""
    plain = [line for line in lines if not is_marked(line.text)]
    marked = [line for line in lines if is_marked(line.text) and not is_comment(line.text)]
    for chosen in (plain, marked):
        sample = [line.text for line in chosen[:: len(chosen) // _SAMPLED + 1]]
        found = [pair for separator in _SEPARATORS for pair in _layouts(separator, sample, fewest)]
        if found:
            most = max(len(texts) for _, texts in found)
            judged = (_judged(layout, texts, most, lines, knows) for layout, texts in found)
            return max(judged, key=lambda pair: pair[0])[1]
    return None


def _layouts(separator: str, sample: list[str], fewest: int) -> Iterator[tuple[Layout, list[str]]]:
    """Those with this separator, the likeliest first, each with the lines that hold numbers."""
    if separator != " " and not any(separator in text for text in sample):
        return
    choices = (True, False) if separator == " " else (False, True)
    for has_remarks in choices if any(re.search(r"\s#", text) for text in sample) else [False]:
        bare = Layout(separator, 0, [], fewest=fewest, has_remarks=has_remarks)
        rows = {text: bare.split(text) for text in sample}
        flags = {text: [*map(looks_numeric, cells)] for text, cells in rows.items()}
        texts = [text for text in sample if sum(flags[text]) >= fewest]
        numbers = Counter(i for text in texts for i, flag in enumerate(flags[text]) if flag)
        others = Counter(
            i
            for text in texts
            for i, cell in enumerate(rows[text])
            if not (flags[text][i] or is_missing(cell))
        )
        numeric = sorted(
            i for i, count in numbers.items() if count >= max(others[i], len(texts) / 10)
        )
        counts = Counter(len(rows[text]) for text in texts)
        widths = [width for width, _ in counts.most_common(_MOST_WIDTHS)]
        if separator == " " and numeric and numeric[-1] + 2 < max(widths):
            widths.append(numeric[-1] + 2)  # the numbers, and then a text of several words
        is_numbered = 0 not in numeric or _is_index([rows[text][0].strip() for text in texts])
        for width in dict.fromkeys(widths):
            places = [place for place in numeric if place < width]
            if len(places) >= fewest and (width > 1 or separator == " "):
                yield replace(bare, width=width, numeric=places, is_numbered=is_numbered), texts


def _is_index(cells: list[str]) -> bool:
    counts = [int(cell) for cell in cells if cell.isascii() and cell.isdigit() and len(cell) < 10]
    return len(counts) == len(cells) and counts[0] <= 1 and counts == sorted(set(counts))


def _judged(
    layout: Layout, texts: list[str], most: int, lines: Sequence[Line], knows: Knows
) -> tuple[tuple[float, ...], Layout]:
    """The merit of a layout, and the layout with `is_known` set.

    `most` is the number of sampled lines that hold numbers with the separator that finds most.
    """
    rows = [cells for text in texts if (cells := layout.row(text))]
    share, first = len(rows) / most, layout.first_row(lines, knows)
    # For each line that could be the header: is it known, and has it the rows' separator?
    headers = [
        (any(map(knows, found[0])), found[1])
        for line in lines[max(first - _NEAREST, 0) : first]
        if (found := layout.names_in(line)) and layout.could_name(found[0], knows)
        if share >= 0.4
    ]
    is_known, is_alike = (any(header[i] for header in headers) for i in (0, 1))
    is_certain = (True, True) in headers
    is_cut_wrongly = not is_certain and any(
        2 * sum(_is_several_numbers(cell, layout.separator) for cell in column) > len(rows)
        for column in zip(*rows, strict=True)
    )
    signs = (share >= 0.4) + is_alike + is_certain + (not is_cut_wrongly)
    return (signs, is_known, bool(headers), share), replace(layout, is_known=is_known)


def _is_several_numbers(cell: str, separator: str) -> bool:
    """Whether another separator is at work in it, as in "5;2" from "1,5;2,5"."""
    if separator == " " and cell.endswith((",", ";")):
        return True
    is_grouped = separator in "\t," and " " in cell.strip()
    if len(cell) > 1000 or (to_number(cell) is not None and not is_grouped):
        return False
    return any(
        len(parts := re.split(marks, cell.strip())) > 1 and None not in map(to_number, parts)
        for marks in (r"[\s;|]+", r"[\s,;|]+")
    )
