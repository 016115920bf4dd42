"""Cases that are written as "alpha = 0.2", with several such pairs on a line or one on each."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cobaya_sgwb.base.tables.cells import Line, is_marked, to_number, without_quoted, without_remark
from cobaya_sgwb.base.tables.dimensions import looks_numeric
from cobaya_sgwb.base.tables.table import Table
from cobaya_sgwb.base.tables.text import Skipped, is_rule

_NAME = r'(?<![^\s;,])[^\s=;,"]{1,100}+(?: ?\[[^\]=]{1,40}\])?'
# A comma between digits is a decimal mark, unless more follow, as in a row of a CSV file.
_VALUE = r'"[^"]*+"|[-+]?\d+,\d++(?!,\d)(?:[eE][-+]?\d+)?(?: ?\w?eV)?|[^;,=\t]{0,200}?'
_PAIR = re.compile(rf"({_NAME}) *= *({_VALUE})(?= *(?:[;,\t]|$|{_NAME} *=))")
_STATEMENT = re.compile(r'[\s-]*([^=:,;"]{1,100}?) *(?::|(?<=\?)) +(\S+(?: \w+)?)\s*')
"""A whole line such as "alpha: 0.2" or "Is runaway? True"."""


def is_assignment(line: Line) -> bool:
    """Whether the line has more numbers in pairs than on their own."""
    text = without_quoted(line.text)
    if is_marked(text) or ("=" not in text and ":" not in text):
        return False
    if statement := _STATEMENT.fullmatch(text):
        return looks_numeric(statement[2])
    paired = sum(looks_numeric(value) for _, value in _PAIR.findall(text))
    words = re.split(r"[\s,;]+", _PAIR.sub("", text))
    return paired > sum(to_number(word) is not None for word in words)


def of_assignments(path: Path, lines: Sequence[Line]) -> Table:
    """A case ends where one of its names comes again. A value above all cases holds for all."""
    cases, skipped = list[dict[str, str]](), Skipped()
    stated = [(line, pairs) for line in lines if (pairs := _pairs_in(line, skipped))]
    counts = Counter(name for _, pairs in stated for name in pairs)
    start = next((i for i, (_, pairs) in enumerate(stated) if any(counts[n] > 1 for n in pairs)), 0)
    shared = {name: value for _, pairs in stated[:start] for name, value in pairs.items()}
    numbers = []
    for line, pairs in stated[start:]:
        if not cases or pairs.keys() & cases[-1].keys():
            cases.append({})
            numbers.append(line.number)
        cases[-1] |= pairs
    names = list(dict.fromkeys(name for case in [shared, *cases] for name in case))
    cells = [[case.get(name, shared.get(name, "")) for case in cases] for name in names]
    return Table(path, [], np.array(numbers), notes=skipped.notes()).with_cells(names, cells, " ")


def _pairs_in(line: Line, skipped: Skipped) -> dict[str, str]:
    if is_marked(line.text) and _PAIR.search(line.text):
        skipped.add(line, "commented out")
    if is_marked(line.text) or is_rule(line.text):
        return {}
    text = without_remark(line.text).strip()
    if statement := _STATEMENT.fullmatch(text):
        return {statement[1]: statement[2]}
    if _PAIR.match(text) or is_assignment(line):
        return {name: value.strip('"') for name, value in _PAIR.findall(text)}
    skipped.add(line, "without a name and a value")
    return {}
