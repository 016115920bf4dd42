"""How an option is declared, and the warnings that follow from that."""

import enum
from collections.abc import Collection, Iterable
from typing import Any, ClassVar, NamedTuple

import pydantic

from cobaya_sgwb.base.settings import Section, no_effect


class Work(enum.Flag):
    """What the verbs do. `run`, for example, makes a MOCK, and then the BINS and the SMOOTH fit."""

    MOCK = enum.auto()
    CAMPAIGN = enum.auto()
    MOCK_SERIES = enum.auto()
    SPECTRA_FILE = enum.auto()
    SERIES_FILE = enum.auto()
    SERIES_ARRAYS = enum.auto()
    BINS = enum.auto()
    SMOOTH = enum.auto()
    FIT = enum.auto()
    FORECAST = enum.auto()
    POINTS = enum.auto()
    OTHER_BANDS = enum.auto()

    def __str__(self) -> str:
        whole = MEASURED if MEASURED in self else Work(0)
        words = ("measured data" if work in whole else _WORDS[work] for work in self)
        *others, last = dict.fromkeys(words)
        return f"{', '.join(others)} or {last}" if others else last


_WORDS = {
    Work.MOCK: "a mock",
    Work.CAMPAIGN: "a campaign",
    Work.MOCK_SERIES: "a mock time series",
    Work.SPECTRA_FILE: "a file of spectra",
    Work.SERIES_FILE: "a file of time series",
    Work.SERIES_ARRAYS: "time series in arrays",
    Work.BINS: "the bins",
    Work.SMOOTH: "a smooth fit",
    Work.FIT: "the fit of a model to LISA data",
    Work.FORECAST: "a forecast",
    Work.POINTS: "a forecast of many points",
    Work.OTHER_BANDS: "a fit to pulsar timing and LVK",
}
MOCKS = Work.MOCK | Work.CAMPAIGN
FILES = Work.SPECTRA_FILE | Work.SERIES_FILE
SERIES = Work.SERIES_FILE | Work.SERIES_ARRAYS
MEASURED = FILES | SERIES


class Option(NamedTuple):
    path: str
    """Its dotted name, such as data.seed."""
    default: Any
    help: str
    by: Work
    """The work that uses it."""
    flag: str = ""
    """As the help shows it: "--seed N", "--clean/--no-clean", or "--mask LOW,HIGH ..." if it can
    be repeated."""
    bare: str | None = None
    """The value of the flag, if it may stand without one."""
    beside: tuple[str, ...] = ()
    """The options that override it."""
    needs: str | None = None
    """The option without which it has no effect."""

    @property
    def name(self) -> str:
        """Its keyword in Python."""
        return self.path.rpartition(".")[2]


def option(default: Any, flag: str = "", **rest: Any) -> Any:
    """The default of a field of `Options`, with any other attributes of its `Option`."""
    return pydantic.Field(default, json_schema_extra={"flag": flag, **rest})


class Options(Section):
    """A section of options. The docstring under each field is its help."""

    prefix: ClassVar[str] = ""
    used_by: ClassVar[Work] = Work(0)
    """The work that uses its options, unless one of them says otherwise."""

    @classmethod
    def options(cls) -> list[Option]:
        """Its own, and those of the sections in it."""
        found = []
        for name, field in cls.model_fields.items():
            if isinstance(field.annotation, type) and issubclass(field.annotation, Options):
                found += field.annotation.options()
                continue
            extra: Any = field.json_schema_extra or {}
            text = " ".join(str(field.description).split())
            default = None if field.is_required() else field.default
            found.append(Option(cls.prefix + name, default, text, **{"by": cls.used_by} | extra))
        return found

    def unused(self, work: Work, given: Collection[str] | None = None) -> list[str]:
        """Warnings of the options that were given, but which are declared not to act on `work`.

        `given` are their dotted names, by default those of all that differ from their defaults.
        """
        if given is None:
            given = [self.prefix + name for name in self.given()]
        chosen = sorted((o for o in self.options() if o.path in given), key=lambda o: o.by.value)
        acting = [each.path for each in chosen if each.by & work]
        by_reason: dict[str, list[str]] = {}
        for each in chosen:
            if reason := _why_unused(each, work, acting):
                by_reason.setdefault(reason, []).append(each.path)
        return [text for why, paths in by_reason.items() for text in no_effect(paths, paths, why)]


def _why_unused(option: Option, work: Work, acting: Collection[str]) -> str | None:
    if option.path not in acting:
        return f"on {work}, but only on {option.by}" if option.by else f"on {work}"
    if others := [path for path in option.beside if path in acting]:
        return f"beside {others[0]}"
    if option.needs and option.needs not in acting:
        return f"without {option.needs}"
    return None


def options_of(work: Work, sections: Iterable[type[Options]]) -> list[Option]:
    """Those that `work` uses. Where two sections share a name, the first has it."""
    found: dict[str, Option] = {}
    for section in sections:
        for each in section.options():
            if each.by & work:
                found.setdefault(each.name, each)
    return list(found.values())
