"""Whether three series are X, Y and Z or A, E and T."""

from dataclasses import replace

import numpy as np
from scipy import fft

from cobaya_sgwb.base.arrays import Array, runs
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.conventions import FROM_XYZ, channels_by_their_power
from cobaya_sgwb.data.series.recording import Recording, Stream
from cobaya_sgwb.data.series.segments import is_missing, tukey

_SAMPLES, _PIECES = 1 << 17, 4


def as_xyz(recording: Recording, convention: str) -> tuple[Recording, list[str], list[str]]:
    """The recording in X, Y and Z, with notes and warnings on how its columns were taken."""
    named, notes, warnings = recording.channels, [], []
    seen = _seen_in(recording.streams[0]) if recording.layout == "plain" else None
    taken = seen or named or "XYZ"
    listed = "{}, {} and {}".format(*taken)
    reason = "the last is" if taken == "AET" else "the sum of the three is"
    if not named:
        check = (
            f": {reason} quiet at low frequencies" if seen else ", which the data do not confirm"
        )
        notes.append(f"The columns have no names. They were taken as t, {listed}{check}.")
    elif taken != named:
        warnings.append(
            f"The columns are called {', '.join(named)}, but were taken as {listed}, since "
            f"{reason} quiet at low frequencies. Check their names."
        )
    if convention not in FROM_XYZ or (taken == "XYZ" and convention != "orthonormal"):
        meant = "spectra of A, E and T" if convention == "blip" else "spectra"
        raise InputError(
            f"--convention {convention} is for {meant}, not for series of {listed}. Drop it."
        )
    if taken == "AET":
        inverse = np.linalg.inv(FROM_XYZ[convention])
        streams = [_rotated(stream, inverse) for stream in recording.streams]
        recording = replace(recording, streams=streams)
    return replace(recording, channels=taken), notes, warnings


def _seen_in(stream: Stream) -> str | None:
    columns = stream.read(0, min(stream.size, _SAMPLES))[1:]
    starts, stops = runs(~is_missing(columns))
    if not len(starts) or (stops - starts).max() < 256:
        return None
    longest = np.argmax(stops - starts)
    size = (stops[longest] - starts[longest]) // _PIECES
    pieces = columns[:, starts[longest] :][:, : _PIECES * size].reshape(3, _PIECES, size)
    modes = fft.rfft((pieces - pieces.mean(axis=2, keepdims=True)) * tukey(size, 1))[..., 8:]
    # The quietest piece, since a glitch can make two of X, Y and Z far louder than the third.
    power = np.min(np.abs([*modes, modes.sum(axis=0) / np.sqrt(3)]) ** 2, axis=1)
    return channels_by_their_power(fft.rfftfreq(size, stream.dt)[8:], power[:3], power[3])


def _rotated(stream: Stream, matrix: Array) -> Stream:
    def read(start: int, stop: int) -> Array:
        rows = stream.read(start, stop)
        rows[1:] = matrix @ rows[1:]
        return rows

    return replace(stream, read=read)
