"""The times that the user has gated, which become gaps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DAY
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.dimensions import TIME, looks_numeric
from cobaya_sgwb.base.tables.labels import Label
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.base.tables.table import Column, Table
from cobaya_sgwb.data.series.recording import Recording, Stream

_AFFIX = "(?:gate|gap|gps|tcb|time|t)*"
_ROLES = {
    "start": "start|begin|beg|from|on|onset|first|min|t0|ti",
    "stop": "stop|end|finish|to|until|off|last|max|tf",
    "duration": "duration|dur|length|len|width|span|dt|deltat|δt",
    "middle": "cent(?:er|re|ral)|mid(?:dle|point)?",
}
_PAIRS = (("start", "stop"), ("start", "duration"), ("stop", "duration"), ("middle", "duration"))
_NO_TIME = re.compile(r"(?<![a-z])(?:m?jd|utc|date|samples?|index|idx|half|peak|snr|months?)")
_REMEDY = "Head two columns start and stop, or start and duration."


@dataclass(frozen=True, eq=False)
class Gates:
    times: Array
    """Rows of start and stop, in seconds."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    inside: Array | None = None
    """The parts of the gates that lie in each stream of a recording, as (stream, gate, end)."""

    @classmethod
    def of(cls, pairs: Sequence[Sequence[float]], path: str | None) -> Self:
        """From the settings and from the user's table."""
        for pair in pairs:
            if len(pair) != 2 or not pair[0] < pair[1]:
                raise InputError(
                    f"the gate {pair!r} is not a range. Give start and stop, in seconds."
                )
        times = np.reshape(pairs, (-1, 2)).astype(float)
        if path is None:
            return cls(times)
        table = read_table(path, lambda name: bool(_role(Label.of(name))))
        rows, note, warnings = _read(table)
        return cls(np.vstack([times, rows]), [note], warnings)

    def on(self, recording: Recording) -> Self:
        """With the parts that lie in the recording, and a warning if some gates miss it."""
        spans = np.array([(s.t0, s.t0 + s.size * s.dt) for s in recording.streams])
        gates = replace(self, inside=self.times.clip(*spans.T[:, :, None, None]))
        if not len(missing := self.times[~gates._are_applied()]):
            return gates
        series = f"the series, which runs from t = {spans.min():.10g} to {spans.max():.10g} s"
        remedy = "Give the gates on its time axis, and their unit in the header unless it is s."
        if len(missing) == len(self.times):
            raise InputError(f"no gate lies within {series}. {remedy}")
        warning = (
            f"{len(missing):,} of your {len(self.times):,} gates "
            f"{'misses' if len(missing) == 1 else 'miss'} {series}, such as that from "
            f"{missing[0, 0]:.10g} to {missing[0, 1]:.10g} s. {remedy}"
        )
        return replace(gates, warnings=[*self.warnings, warning])

    def _are_applied(self) -> Array:
        assert self.inside is not None
        return np.any(self.inside[..., 0] < self.inside[..., 1], axis=0)

    def applied_to(self, recording: Recording) -> Recording:
        if not len(self.times):
            return recording
        return replace(recording, streams=[_gated(s, self.times) for s in recording.streams])

    def record(self) -> dict[str, Any]:
        """The entries of a data set's provenance."""
        if self.inside is None or not len(self.times):
            return {}
        start, stop = np.sort(self.inside.reshape(-1, 2), axis=0).T
        # Gates that overlap count once.
        seconds = np.sum(stop - np.maximum(start, np.append(-np.inf, stop[:-1])))
        return {
            "gates": self.times.tolist(),
            "gates_applied": int(self._are_applied().sum()),
            "gates_days": float(seconds / DAY),
            "gate_notes": list(self.notes),
        }


def _gated(stream: Stream, gates: Array) -> Stream:
    samples = ((gates - stream.t0) / stream.dt).clip(-1, stream.size)
    ends = np.transpose([np.floor(samples[:, 0]), np.ceil(samples[:, 1]) + 1]).astype(int)
    return stream.with_gaps(ends[(samples[:, 0] < stream.size) & (samples[:, 1] > -1)])


def _role(label: Label) -> str | None:
    """What a column is to a gate, if its name tells."""
    name = re.sub(r"\s\(.*\)$|[\W_]", "", TIME.split(label)[0])
    roles = (r for r, words in _ROLES.items() if re.fullmatch(f"{_AFFIX}(?:{words}){_AFFIX}", name))
    return next(roles, None)


def _read(table: Table) -> tuple[Array, str, list[str]]:
    """The gates, a sentence on how they were read, and warnings."""
    if (first := table.find("t_min", "time_min")) and table.find("t_max", "time_max"):
        renamed = replace(first, name=first.name.replace("_", "", 1))  # it is not in minutes
        table = replace(table, columns=[renamed if c is first else c for c in table.columns])
    chosen, warnings = _columns(table)
    sizes = _sizes(table, list(chosen.values()))
    times = {role: TIME.read(table, c, sizes[c]).real for role, c in chosen.items()}
    if len({len(x) for x in times.values()}) > 1:
        raise InputError(f"{table.path}: the {' and the '.join(times)} differ in length. Mend it.")
    if "duration" in times:
        (role, anchor), (_, duration) = times.items()
        start = anchor - duration * {"start": 0, "middle": 0.5, "stop": 1}[role]
        times = {"start": start, "stop": start + duration}
    rows = np.transpose([times["start"], times["stop"]])
    if not np.all(is_range := rows[:, 0] < rows[:, 1]):
        start, stop = rows[row := int(np.argmin(is_range))]
        raise InputError(
            f"{table.where(row)}: the stop, {stop:g} s, is not after the start, {start:g} s. "
            "Correct it. If the second column is a duration, head it so."
        )
    taken = (
        f"{table.mention(c)} as the {role}, in "
        + ("seconds" if (size := sizes[c] * c.label.factor) == 1 else f"units of {size:.10g} s")
        for role, c in chosen.items()
    )
    return rows, table.sentence(*taken), [*table.warnings, *warnings]


def _columns(table: Table) -> tuple[dict[str, Column], list[str]]:
    """The two that give the gates, by their roles; and a warning if those were guessed."""
    named = {r: [c for c in table.columns if _role(c.label) == r] for r in _ROLES}
    for pair in _PAIRS:
        if all(named[role] for role in pair):
            chosen = {role: _one_of(table, named[role]) for role in pair}
            if not any(_NO_TIME.search(column.label.symbol) for column in chosen.values()):
                return chosen, []
    numeric = [c for c in table.without_index() if c.cells is not None and _has_times(c)]
    roles = [_role(column.label) for column in numeric]
    if not table.has_header and re.search("(?i)duration|length|width", table.comments):
        raise InputError(f"{table.path} speaks of a duration, but names no columns. {_REMEDY}")
    is_doubtful = any(_NO_TIME.search(column.label.symbol) for column in numeric)
    if (
        len(numeric) != 2
        or is_doubtful
        or roles[0] not in (None, "start")
        or roles[1] not in (None, "stop")
    ):
        raise InputError(f"{table.path} has {table.describe()}. {_REMEDY}")
    start, stop = numeric
    guess = f"{table.path.name}: {start.name!r} and {stop.name!r} were taken as start and stop."
    is_plain = not table.has_header or all(re.fullmatch(r"t_?[012]", c.key) for c in numeric)
    return {"start": start, "stop": stop}, [] if is_plain else [f"{guess} {_REMEDY}"]


def _has_times(column: Column) -> bool:
    return len(column.values) > 0 or looks_numeric(str(column.cells[0]))


def _one_of(table: Table, columns: list[Column]) -> Column:
    """Beside a column of times, one of text such as a date or a sender may have a like name."""
    found = table.only([column for column in columns if _has_times(column)] or columns[:1])
    assert found
    return found


def _sizes(table: Table, columns: list[Column]) -> dict[Column, float]:
    """Of each column's unit, in seconds."""
    stated = {c: TIME.stated_size(table, c) or _size_in_words(c) for c in columns}
    default = TIME.size_in_comments(table, "times?|gates?")
    bare = [c for c in columns if not stated[c] and c.label.factor == 1 and not c.problem]
    others = [c for c in columns if c not in bare and not c.problem]
    if bare and others and (stated[others[0]] or default) * others[0].label.factor != default:
        raise table.refusal(
            bare[0], f"has no unit, but {others[0].name!r} has one. Give both theirs, as in [s]."
        )
    return {column: size or default for column, size in stated.items()}


def _size_in_words(column: Column) -> float | None:
    """Of a unit anywhere in a name, as in "day_from" or "start, hours since launch"."""
    words = re.findall(r"[a-z]{3,}", column.label.symbol)
    return next((TIME.sizes[w] for w in words if w in TIME.sizes and w != "min"), None)
