"""Which of the lines above a text table names its columns, and what it calls them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cobaya_sgwb.base.tables.cells import (
    Line,
    Quoted,
    is_marked,
    is_missing,
    padded,
    split,
    trimmed,
    without_remark,
    without_row_end,
)
from cobaya_sgwb.base.tables.dimensions import is_unit, looks_numeric
from cobaya_sgwb.base.tables.labels import Label
from cobaya_sgwb.base.tables.units import factor_of, without_markup

_UNIT = r"(?:\s*+[\[(](?:[^\[\]]*+\]|(?:[^()]|\([^()]*+\))*+\)))"
_WORD = rf"[^\s\"]+?(?:{_UNIT}++|(?=[\s\"]|$))(?:[^\s\"]*+)"
_TELLING = re.compile(
    r"(log_?1?0?|ln|lg)?[ _(]*(f|freqs?|frequency|frequencies|nu|k|t|time)\)?"
    r"([ _/]*(in )?[nµμumk]?hz)?"
    rf"{_UNIT}?",
    re.IGNORECASE,
)
_DESCRIBED = re.compile(r"(?:col(?:umn)?\.?\s*)?\(?(\d{1,4})\s*[:=.)-]\s+(\S.*)", re.IGNORECASE)
_ASSIGNED = re.compile(r"[^\[(]*[a-z\d]\s*=\s*[-+.\d]", re.IGNORECASE)
_NO_UNIT = re.compile(r"(?i)|[-–]+|1|c|none|dimensionless|unitless")
_ROUND_FACTOR = r"[$x×\s]*(?:10+$|1(?:\.0*)?[eE]|10[^\d.,eE])"
_OF_A_SERIES = ["", "0"]
"""The header that pandas gives a Series."""
_FURTHEST = 2000
"""Lines. No header is looked for further above the rows."""

Knows = Callable[[str], bool]
"""Whether the user of a table expects a column of this name, which no sentence would be."""


def is_axis_name(name: str) -> bool:
    return len(name) < 100 and bool(_TELLING.fullmatch(name))


@dataclass(frozen=True)
class Shape:
    """What the rows of a table are like."""

    separator: str
    width: int
    numeric: Sequence[int]
    """The places of the columns of numbers."""
    is_numbered: bool = False
    """Whether the first column numbers or labels the rows. R and pandas leave out its name."""

    def count_numbers(self, cells: Sequence[str]) -> int:
        return sum(looks_numeric(cells[place]) for place in self.numeric)

    def names_in(self, line: Line) -> tuple[list[str], bool] | None:
        """One name for each column, and whether the line has the separator of the rows."""
        text = without_row_end(line.text) if self.separator == "&" else line.text
        cells = split(text, self.separator)
        is_row = len(cells) == self.width and 2 * self.count_numbers(cells) >= len(self.numeric)
        if is_row and not is_marked(text):  # another separator would cut it into words
            return _names(cells), True
        for names, is_alike in readings(text, self.separator, self.width):
            # Only a line with the rows' own delimiter may leave out the names of the last texts.
            needed = self.numeric[-1] + 1 if is_alike and self.separator != " " else self.width
            is_one_short = is_alike and needed - 1 == len(names) == self.width - 1
            if is_one_short and self.is_numbered and not is_marked(text):
                names = ["", *names]
            if len(trimmed(names)) <= self.width and len(names) >= needed and any(names):
                return padded(names, self.width), is_alike
        return None

    def could_name(self, names: Sequence[str], knows: Knows) -> bool:
        """Whether they are neither a title nor a row, sound or not."""
        over = [names[place] for place in self.numeric]
        if _ASSIGNED.match(names[0][:200]) or (self.width > 1 and not any(names[1:])):
            return False
        if names[0] == "%" and self.separator == " ":
            return False
        if any(map(knows, over)) or names == _OF_A_SERIES:
            return True
        lacking = [name for name in over[not names[0] :] if is_missing(name)]
        is_repeated = len(over) > 1 and len(set(over)) == 1
        count = sum(
            looks_numeric(name) or bool(re.match(r"[-+]?\.\d|\d+\.\d", name)) for name in over
        )
        return not (any(lacking) or is_repeated) and 2 * (count + len(lacking)) < len(over)


class Header(NamedTuple):
    names: list[str]
    """With the units of a row of units."""
    lines: Sequence[Line] = ()
    """Those that the names came from."""
    is_partial: bool = False
    """Whether the line had too many names, or too few."""


@dataclass(frozen=True, order=True)
class _Candidate:
    """A line that could be the header. The best compares highest."""

    is_known_and_delimited: bool
    is_right_above: bool
    is_known_and_all_words: bool
    is_known: bool
    is_known_and_no_comment: bool
    is_short: bool
    line: Line
    names: list[str] = field(compare=False)


def find_header(above: Sequence[Line], shape: Shape, knows: Knows) -> Header:
    """From the lines above the first sound row."""
    above = above[-_FURTHEST:]
    texts = (_uncommented(line.text) for line in above)
    described = {int(m[1]): m[2] for text in texts if (m := _DESCRIBED.fullmatch(text))}
    if sorted(described) == list(range(1, shape.width + 1)) and shape.width > 1:
        return Header([described[number] for number in sorted(described)], above[-1:])
    candidates, units, is_nearest = list[_Candidate](), list[tuple[Line, list[str]]](), True
    for line in reversed(above):
        names, is_alike = shape.names_in(line) or ([], False)
        if names and _are_units(names, shape) and not any(map(knows, names)):
            units.append((line, names))
            continue
        if names and shape.could_name(names, knows):
            is_plain, is_known = not is_marked(line.text), any(map(knows, names))
            is_words = names == _OF_A_SERIES or not shape.count_numbers(names)
            is_delimited = is_plain and is_alike and shape.separator != " "
            candidate = _Candidate(
                is_known_and_delimited=is_known and is_delimited and is_words,
                is_right_above=is_nearest and is_plain and is_words,
                is_known_and_all_words=is_known and is_words,
                is_known=is_known,
                is_known_and_no_comment=is_known and is_plain,
                is_short=all(len(re.sub(_UNIT, "", name[:200]).split()) <= 3 for name in names),
                line=line,
                names=names,
            )
            if is_known or (is_words and (candidate.is_short or is_plain)):
                candidates.append(candidate)
        is_nearest = False
    if not candidates:
        if units:
            line, names = units[0]
            return Header([_bracketed(name).strip() or name for name in names], [line])
        return _partial_header(above[-1:], shape, knows)
    best = max(candidates)
    for line, names in units:
        if line.number > best.line.number:
            pairs = zip(best.names, names, strict=True)
            return Header([_with_unit(name, unit) for name, unit in pairs], [best.line, line])
    return Header(best.names, [best.line])


def _partial_header(last: Sequence[Line], shape: Shape, knows: Knows) -> Header:
    """A header with the wrong number of names, whose units would otherwise be lost."""
    for line in last:
        for names, is_alike in readings(line.text, shape.separator, shape.width):
            labels = [Label.of(name) for name in names]
            has_scale = any(
                label.factor != 1 or (label.unit and label.unit.text not in ("Hz", "1/Hz", "s"))
                for label in labels
                if label.is_explicit or label.factor != 1
            )
            is_delimited = is_alike and shape.separator != " " and not is_marked(line.text)
            if len(trimmed(names)) > 1 and knows(names[0]) and (has_scale or is_delimited):
                return Header(padded(names, shape.width), [line], is_partial=True)
    return Header([""] * shape.width)


def _bare(unit: str) -> str:
    return unit[1:-1] if re.fullmatch(r"\[.*\]|\((?:[^()]|\([^()]*\))*+\)", unit) else unit


def _bracketed(unit: str) -> str:
    return "" if _NO_UNIT.fullmatch(_bare(unit)) else f" [{_bare(unit)}]"


def _with_unit(name: str, unit: str) -> str:
    """A name may have the unit already."""
    labels = [Label.of(each) for each in (name, f"x{_bracketed(unit)}")]
    stated = [
        (label.factor, label.unit and (label.unit.scale, label.unit.powers)) for label in labels
    ]
    return name if stated[0] == stated[1] and stated[0] != (1, None) else name + _bracketed(unit)


def _are_units(names: list[str], shape: Shape) -> bool:
    """Whether a row is one of units, such as "mHz, -", "%, 10^3, GeV" or "s, furlong"."""
    over = [names[place] for place in shape.numeric]
    stated = [name for name in over if not _NO_UNIT.fullmatch(name)]
    if not stated:
        return any(re.match("(?i)[a-z]{4}", name) for name in over)
    are_symbols = len(set(over)) == len(over) and set(map(str.lower, over)) <= {"y", "h", "m", "d"}
    if max(map(len, stated)) > 100 or are_symbols:
        return False
    factors = [name for name in stated if re.match(_ROUND_FACTOR, name) and _factor(name)]
    units = [n for n in stated if n not in factors and (_bare(n) != n or _is_lone_unit(n))]
    others = [name for name in stated if name not in units and name not in factors]
    # Without a unit beside it, 1e-3 is a number.
    count = len(units) + len(factors) * (bool(units) or not any(map(looks_numeric, factors)))
    return count >= max(len(others), 1) and not any(map(looks_numeric, others))


def _factor(text: str) -> float | None:
    return factor_of(without_markup(text))


def _is_lone_unit(text: str) -> bool:
    """Unlike "5 GeV", which is a value."""
    is_value = looks_numeric(text) and not re.match(r"1(?:\.0*)?[eE]", text)
    return is_unit(text) and not is_value and not text.lower().startswith(("strain", "-", "+"))


def _uncommented(text: str) -> str:
    return re.sub(r"(?i)^(?:column|unit)s?\s*[:=]\s*", "", text.lstrip("#%!/ \t")).strip(" ")


def readings(line: str, separator: str, width: int) -> Iterator[tuple[list[str], bool]]:
    """The ways to cut a line into names, each with whether it is by the `separator` of the rows."""
    text = _uncommented(line) if is_marked(line) else line.strip(" ")
    text = text if '"' in text else text.replace(r"\,", "~")  # LaTeX's thin space
    if re.fullmatch(rf"{_UNIT}{{2,}}", text):
        yield [unit.strip() for unit in re.findall(_UNIT, text)], separator == " "
    if re.match(r"1:\S", text):  # numbered names, among which CosmoLattice puts a comment mark
        yield re.split(r"[\s#]+(?=\d+:)", text.strip()), separator == " "
    # A lone mark may be the first name, as in "#, alpha", or the unit %.
    starts_with_mark = re.match(rf" *[#%] *{re.escape(separator)}", line)
    if starts_with_mark and not separator.isspace():
        yield _names(split(line, separator)), True
    for each in dict.fromkeys((re.sub(r' # [^,;\t"]*$', "", text), without_remark(text))):
        outside = each if '"' in each else re.sub(_UNIT, "", each)  # of brackets
        for attempt in dict.fromkeys((separator, ",", "\t", ";", "|")):
            if attempt != " " and (attempt in outside or attempt == separator):
                yield _names(_split_outside_brackets(each, attempt)), attempt == separator
        if separator.isspace() or separator not in outside:
            yield from ((_names(names), separator == " ") for names in _by_spaces(each, width))
    if starts_with_mark and (separator == "\t" or line.lstrip().startswith("% ")):
        yield _names(split(line, separator)), True


def _split_outside_brackets(text: str, separator: str) -> list[str]:
    """The comma of "Omega (a=1, b=2)" ends no name, although the name has no quotes."""
    if separator != "," or '"' in text:
        return split(text, separator)
    return re.split(r",(?![^()\[\]]*+[)\]])", text)


def _by_spaces(text: str, width: int) -> Iterator[list[str]]:
    if '"' in text:
        yield (cells := split(text, " "))
        if all(isinstance(cell, Quoted) for cell in cells):
            return
    yield (words := re.findall(_WORD, text))
    yield re.split(r"\s{2,}", text.strip())
    yield re.findall(rf"(?i)(?:(?:log_?(?:10)?|ln|lg) )?{_WORD}(?: (?:/|in) {_WORD})?", text)
    if text.endswith((")", "]")) and len(text) < 2000:  # several words, up to each unit
        yield re.findall(rf"[^\[(]++{_UNIT}", text)
    if width == 2 and len(words) > 2 and is_axis_name(words[0]) and "=" not in text:
        yield [words[0], " ".join(words[1:])]


def _names(cells: list[str]) -> list[str]:
    """Without the quotes and the braces of a list, as in {'f', 'Omega'}."""
    names = [cell if isinstance(cell, Quoted) else cell.strip() for cell in cells]
    if names and names[0].startswith("{") and names[-1].endswith("}") and "}" not in names[0]:
        names[0], names[-1] = names[0][1:], names[-1][:-1]
    return [name[1:-1] if re.fullmatch("'.*'", name) else name for name in names]
