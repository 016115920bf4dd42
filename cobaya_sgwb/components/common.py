"""What the Cobaya components share."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from logging import Logger

from cobaya.log import LoggedError

from cobaya_sgwb import __version__
from cobaya_sgwb.base.errors import InputError


class Credited:
    """Gives `cobaya-bib` the paper, and the chains this package's version."""

    @classmethod
    def get_bibtex(cls) -> str:
        return (resources.files("cobaya_sgwb.components") / "Flauger2021.bibtex").read_text("utf-8")

    def get_version(self) -> str:
        return __version__


@contextmanager
def one_line_errors(log: Logger) -> Iterator[None]:
    """Report bad input as Cobaya does: one logged line, and no traceback."""
    try:
        yield
    except InputError as error:
        raise LoggedError(log, "%s", error) from None
