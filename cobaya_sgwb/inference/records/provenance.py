"""How a result was made: the call or command, the versions of the libraries, and the inputs."""

import hashlib
import inspect
import os
import platform
from collections.abc import Callable, Iterable
from functools import cache, wraps
from importlib import metadata
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from cobaya_sgwb import __version__
from cobaya_sgwb.base.errors import warn_all
from cobaya_sgwb.base.files import checksum, files_named_in
from cobaya_sgwb.base.pool import one_thread
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.records.record import Recorded
from cobaya_sgwb.spectra.model import Model

P = ParamSpec("P")
R = TypeVar("R", bound=Recorded)
_LIBRARIES = ("numpy", "scipy", "cobaya", "getdist", "matplotlib", "h5py")


def provenance(how: str, text: str, files: Iterable[Path]) -> dict[str, Any]:
    """`how` is "call" or "command". Each input has its SHA-256 checksum."""
    inputs = {str(path.resolve()): checksum(path) for path in files}
    return {how: text, "versions": _versions(), "inputs": inputs}


@cache
def _versions() -> dict[str, str]:
    own = {"cobaya_sgwb": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


def entry_point(function: Callable[P, R]) -> Callable[P, R]:
    """For a public function that gives a result: it notes the call, and issues the warnings."""

    @wraps(function)
    def recorded(*arguments: P.args, **keywords: P.kwargs) -> R:
        with one_thread():
            result = function(*arguments, **keywords)
        shown = [*map(_shown, arguments), *(f"{k}={_shown(v)}" for k, v in keywords.items())]
        given = [*arguments, *keywords.values()]
        files = [*files_named_in(_definitions(given)), *result.files]
        result.provenance = provenance("call", f"{function.__name__}({', '.join(shown)})", files)
        for data in given:
            if isinstance(data, Dataset):
                result.provenance["inputs"]["data set"] = data_checksum(data)
        for member in result.members:
            member.provenance = result.provenance
        warn_all(result.warnings)
        return result

    return recorded


def _definitions(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_definitions(one) for one in value]
    return value.definition if isinstance(value, Model) else value


def _shown(value: Any) -> str:
    """As it could be typed again, if it is made of plain values."""
    if isinstance(value, Model):
        return f"spectrum({value.definition!r})" if value.definition else f"<Model {value.name}>"
    if isinstance(value, list | tuple) and len(value) < 100:
        return f"[{', '.join(map(_shown, value))}]"
    if inspect.isfunction(value):
        return value.__name__
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    is_plain = value is None or isinstance(value, str | int | float | dict)
    return f"{value!r:.1000}" if is_plain else f"<{type(value).__name__}>"


def data_checksum(data: Dataset) -> str:
    """Of the measured spectra of a data set that is in memory."""
    digest = hashlib.sha256()
    for channel in data.channels.values():
        digest.update(np.array([channel.f, channel.omega, channel.modes], "<f8").tobytes())
    return digest.hexdigest()
