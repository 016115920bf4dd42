"""Sphinx directives that make the reference from the code, and a check that it is complete."""

import json
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

import cobaya_sgwb
from cobaya_sgwb.base.options.signals import ModelOptions, TableOptions
from cobaya_sgwb.driver.settings import Settings
from cobaya_sgwb.spectra import catalogue
from cobaya_sgwb.spectra.sky import Sky

# The last three are read from settings that take any value, so `Settings` does not list them.
SECTIONS = (Settings, Sky, ModelOptions, TableOptions)


class Generated(SphinxDirective):
    """A directive whose content is the Markdown from `lines`."""

    optional_arguments = 1

    def lines(self, *arguments: str) -> Iterator[str]:
        raise NotImplementedError

    def run(self) -> list[nodes.Node]:
        text = "\n".join(self.lines(*self.arguments))
        return self.parse_text_to_nodes(text, allow_section_headings=True)


class SettingsTable(Generated):
    """The settings of one section, or without an argument those that are in none."""

    def lines(self, *arguments: str) -> Iterator[str]:
        yield from settings_table(*arguments)


def settings_table(section: str = "") -> Iterator[str]:
    every = (option for each in SECTIONS for option in each.options())
    options = [option for option in every if option.path.rpartition(".")[0] == section]
    usual = statistics.mode(option.by for option in options)
    if usual:
        yield f"Unless its description says otherwise, each acts on {usual}.\n"
    rows = []
    for option in options:
        name, text = f"`{option.path}`", _prose(option.help)
        if option.flag:
            name += f" (`{option.flag.split()[0]}`)"
        if option.by and option.by != usual:
            text += f" It acts on {option.by}."
        rows.append((name, _as_yaml(option.default), text))
    yield from _table(("Setting and flag", "Default", "Description"), rows)


class ModelTables(Generated):
    """The parameters of each model in one group of the catalogue."""

    def lines(self, *arguments: str) -> Iterator[str]:
        for model in getattr(catalogue, arguments[0].upper()).values():
            yield f"### `{model.name}`\n\n{_prose(model.summary)} Source: {_prose(model.source)}.\n"
            rows = [
                (
                    f"`{p.name}`",
                    f"${p.latex}$",
                    _prose(p.meaning),
                    f"{p.default:.5g} {p.unit}",
                    str(p.prior),
                    "yes" if p.free else "no",
                )
                for p in (*model.parameters, *model.shape)
            ]
            yield from _table(("Parameter", "Symbol", "Meaning", "Default", "Prior", "Free"), rows)


class Component(Generated):
    """A Cobaya class: its docstring, and the YAML file of its options."""

    def lines(self, *arguments: str) -> Iterator[str]:
        (name,) = arguments
        options = getattr(cobaya_sgwb, name).get_associated_file_content(".yaml")
        yield f"```{{eval-rst}}\n.. autoclass:: cobaya_sgwb.{name}()\n```\n"
        yield f"```yaml\n{options}```"


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    for row in (titles, ["---"] * len(titles), *rows):
        yield f"| {' | '.join(row)} |"
    yield ""


def _as_yaml(default: Any) -> str:
    if default is None or default == ():
        return ""
    return f"`{default if isinstance(default, str) else json.dumps(default)}`"


def _prose(text: str) -> str:
    """Plain text as Markdown, with what stands in single quotes as code."""
    text = re.sub(r"[*|<]", r"\\\g<0>", text)
    return re.sub(r"(?<![\w\[{])'([\w:. ]+)'(?!\w)", r"`\1`", text)


def warn_of_missing_names(app: Sphinx, environment: BuildEnvironment) -> None:
    """A public name that the reference lacks fails the build."""
    documented = environment.domains["py"].objects
    for name in cobaya_sgwb.__all__:
        if f"cobaya_sgwb.{name}" not in documented:
            logging.getLogger(__name__).warning("cobaya_sgwb.%s is not in the reference", name)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("sgwb-settings", SettingsTable)
    app.add_directive("sgwb-models", ModelTables)
    app.add_directive("sgwb-component", Component)
    app.connect("env-check-consistency", warn_of_missing_names)
    return {"parallel_read_safe": True}
