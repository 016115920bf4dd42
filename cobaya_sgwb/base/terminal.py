"""Output that suits any stream: a terminal, a batch job's log, or one without Greek letters."""

import codecs
import io
import sys
import unicodedata
from collections.abc import Iterable
from typing import Any

LOG_INTERVAL = 30.0
"""Seconds between the lines of progress in a log."""
_SPELLING = "cobaya_sgwb.spell_out"
_SYMBOLS = {
    "−": "-",
    "–": "-",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "≫": ">>",
    "→": "->",
    "√": "sqrt",
    "²": "^2",
    "³": "^3",
    "\N{FRACTION SLASH}": "/",
    "°": " deg",
    "µ": "u",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "-hat",
}


def progress(
    label: str, items: Iterable[Any] | None = None, delay: float = 1, **options: Any
) -> Any:
    """A tqdm bar on a terminal, and elsewhere a plain line now and then. `delay` is in seconds."""
    from tqdm import tqdm

    if sys.stderr and sys.stderr.isatty():
        return tqdm(items, label, leave=False, delay=delay, **options)
    has_total = "total" in options or hasattr(items, "__len__")
    line = "{desc}: {n_fmt}" + (" of {total_fmt}" if has_total else "{unit}") + " after {elapsed}"
    options |= {"delay": LOG_INTERVAL, "mininterval": LOG_INTERVAL, "miniters": 1}
    return tqdm(items, label, file=_Lines(), bar_format=line, **options)


def tell(text: str) -> None:
    """Tell the user of something that casts no doubt on the results."""
    if sys.stderr:
        print(text, file=sys.stderr, flush=True)


class _Lines(io.TextIOBase):
    """Turns each redrawing of a bar into a line on stderr."""

    def write(self, text: str) -> int:
        if text.strip():
            tell(text.strip())
        return len(text)


def spell_out_what_streams_lack() -> None:
    """Have stdout and stderr write "Omega" where their encoding has no Ω, and would raise."""
    codecs.register_error(_SPELLING, _spelled)
    for stream in (sys.stdout, sys.stderr):
        if (
            isinstance(stream, io.TextIOWrapper)
            and stream.errors in ("strict", "surrogateescape", "backslashreplace")
            and not codecs.lookup(stream.encoding).name.startswith("utf")
        ):
            stream.reconfigure(errors=_SPELLING)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(in_ascii, error.object[error.start : error.end])), error.end


def in_ascii(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    name = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if name[:1] == ["GREEK"]:
        return name[-1].capitalize() if "CAPITAL" in name else name[-1].lower()
    parts = unicodedata.normalize("NFKD", character)  # takes ₁ to 1, and ½ to its three parts
    plain = "".join(_SYMBOLS.get(part, part) for part in parts).encode("ascii", "ignore")
    return (plain or character.encode("ascii", "backslashreplace")).decode()
