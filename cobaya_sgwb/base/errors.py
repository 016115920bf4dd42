"""How the package reports bad input and doubtful results."""

import difflib
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input from the user. The message is one line that names the cause and the remedy."""

    def __init__(self, message: object) -> None:
        # What the user typed is often quoted, and may hold line breaks.
        super().__init__(" ".join(str(message).split()))


class DoubtfulResult(UserWarning):
    """A warning that a result should be checked before it is quoted.

    The same text is kept in the result's `warnings`, and in summary.json.
    """


class Notice(str):
    """The text of a warning, with a code by which programs know it whatever its wording."""

    code: str

    def __new__(cls, text: str, code: str = "") -> "Notice":
        notice = super().__new__(cls, text)
        notice.code = code
        return notice


def code_of(text: str) -> str:
    return text.code if isinstance(text, Notice) else ""


def warn_all(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, DoubtfulResult, stacklevel=3)


@contextmanager
def failure_as_warning(what: str, messages: list[str]) -> Iterator[None]:
    """For drawing a figure, whose failure must not cost the results."""
    try:
        yield
    except Exception as error:
        cause = textwrap.shorten(f"{type(error).__name__}: {error}", 300, placeholder=" …")
        messages.append(f"{what} could not be drawn ({cause}). The numbers are not affected.")


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the closest one suggested."""
    by_lower_case = {option.lower(): option for option in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.6)
    if close:
        return InputError(f"unknown {kind} {name!r:.60}. Did you mean {by_lower_case[close[0]]!r}?")
    choices = textwrap.shorten(", ".join(by_lower_case.values()), 600, placeholder=" …") or "none"
    return InputError(f"unknown {kind} {name!r:.60}. The choices are: {choices}.")


def format_hz(f: float) -> str:
    return f"{f:.3g} Hz" if f >= 0.1 else f"{1e3 * f:.3g} mHz"
