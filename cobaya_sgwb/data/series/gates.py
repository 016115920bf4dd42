"""The times that the user has gated, which become gaps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.data.series.recording import Recording, Stream


def read_gates(pairs: Sequence[Sequence[float]], path: str | None) -> Array:
    """Rows of start and stop in seconds, from the settings and from the user's table."""
    for pair in pairs:
        if len(pair) != 2 or not pair[0] < pair[1]:
            raise InputError(f"the gate {pair!r} is not a range. Give start and stop, in seconds.")
    gates = np.reshape(pairs, (-1, 2)).astype(float)
    if path is None:
        return gates
    table = read_table(path)
    # The reader takes a broken first row for the header, which would lose that gate in silence.
    if numeric := [column.name for column in table.columns if column.name[:1].isdigit()]:
        raise InputError(
            f"{path}: the row with {numeric[0]} is neither a header nor a gate. Correct it."
        )
    columns = [
        table.find(*(f"{p}{end}{s}" for end in ends for p in ("", "t_") for s in ("", "_s")))
        for ends in (("start", "begin"), ("stop", "end"))
    ]
    if None in columns and len(table.columns) != 2:
        raise InputError(f"{path} has {table.describe()}. Give two: start and stop, in seconds.")
    found = table.columns if None in columns else [column for column in columns if column]
    rows = np.transpose([column.numbers().real for column in found])
    if not np.all(is_range := rows[:, 0] < rows[:, 1]):
        row = int(np.argmin(is_range))
        start, stop = rows[row]
        raise InputError(
            f"{table.where(row)}: the stop, {stop:g}, is not after the start, {start:g}. Give both "
            "as times in seconds, and not a duration."
        )
    return np.vstack([gates, rows])


def with_gates(recording: Recording, gates: Array) -> Recording:
    if not len(gates):
        return recording
    first = min(stream.t0 for stream in recording.streams)
    last = max(stream.t0 + stream.size * stream.dt for stream in recording.streams)
    if not np.any((gates[:, 0] < last) & (gates[:, 1] > first)):
        raise InputError(
            f"no gate lies within the series, which runs from t = {first:.10g} to {last:.10g} s. "
            "Give the gates in seconds, on the same time axis."
        )
    return replace(recording, streams=[_gated(stream, gates) for stream in recording.streams])


def _gated(stream: Stream, gates: Array) -> Stream:
    samples = ((gates - stream.t0) / stream.dt).clip(-1, stream.size)
    ends = np.transpose([np.floor(samples[:, 0]), np.ceil(samples[:, 1]) + 1]).astype(int)
    return stream.with_gaps(ends[(samples[:, 0] < stream.size) & (samples[:, 1] > -1)])
