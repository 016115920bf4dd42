"""Validated settings, with errors that fit on one line."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, NoReturn, Self, get_args

import pydantic
import yaml

from cobaya_sgwb.base.errors import InputError, Notice, unknown

MAX_DEPTH, MAX_REPEATED = 40, 10_000
"""How deeply a YAML file may nest its blocks, and how many values its aliases may repeat."""


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{value} is not a number")
    return value


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return value.split(",")
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if value is None or isinstance(value, list | tuple | range) else [value]


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


AnyCase = pydantic.BeforeValidator(_lower_case)
FileName = Annotated[str, pydantic.BeforeValidator(_as_text)]
Listed = pydantic.BeforeValidator(_as_list)
"""Lets one value, an array or "1,2,3" stand for a list."""
Number = Annotated[float, pydantic.BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, pydantic.Field(gt=0)]
Whole = Annotated[int, pydantic.BeforeValidator(_not_a_flag)]


class Section(pydantic.BaseModel):
    """A block of settings. Unknown keys are errors."""

    model_config = pydantic.ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )

    @classmethod
    def parse(cls, values: Any) -> Self:
        try:
            return cls.model_validate({} if values is None else values)
        except pydantic.ValidationError as error:
            raise cls._explain(error.errors()[0]) from None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _empty_section_keeps_defaults(cls, values: Any) -> Any:
        return {} if values is None else values

    @classmethod
    def _explain(cls, error: Mapping[str, Any]) -> InputError:
        path = ".".join(str(part) for part in error["loc"] if not isinstance(part, int))
        if error["type"] in ("extra_forbidden", "invalid_key"):
            path = ".".join(map(str, error["loc"]))
            key = str(error["loc"][-1])
            misplaced = [known for known in cls.paths() if known.rpartition(".")[2] == key]
            if misplaced:
                return InputError(f"unknown setting {path!r}. Did you mean {misplaced[0]!r}?")
            return unknown("setting", path, cls.paths())
        where = f"setting {path!r}" if path else "settings"
        if error["type"] == "value_error":
            return InputError(f"{where}: {error['ctx']['error']}")
        if error["type"] == "model_type":
            return InputError(f"{where}: write 'name: value' lines, not {error['input']!r:.60}.")
        if error["type"] == "literal_error":
            return unknown(path, error["input"], re.findall(r"'(.*?)'", error["ctx"]["expected"]))
        requirement = error["msg"].replace("Input should", "it should")
        return InputError(f"{where} cannot be {error['input']!r:.60}: {requirement}.")

    @classmethod
    def paths(cls) -> list[str]:
        """The dotted name of every setting."""
        paths = []
        for name, field in cls.model_fields.items():
            paths.append(name)
            for kind in (field.annotation, *get_args(field.annotation)):
                if isinstance(kind, type) and issubclass(kind, Section):
                    paths += [f"{name}.{path}" for path in kind.paths()]
        return paths

    def given(self) -> list[str]:
        """The dotted name of every setting that does not have its default."""
        names = []
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if isinstance(value, Section):
                names += [f"{name}.{inner}" for inner in value.given()]
            elif value is not None and (field.default is None or value != field.default):
                names.append(name)
        return names


def no_effect(given: Collection[str], names: Collection[str], where: str) -> list[str]:
    """A warning that names those of the `given` settings that are among `names`, if any are.

    A name that ends in a dot stands for its whole section. `where` completes the sentence.
    """
    found = [path for path in given if path in names or f"{path.partition('.')[0]}." in names]
    if not found:
        return []
    subject = f"settings {', '.join(found)} have" if found[1:] else f"setting {found[0]} has"
    return [Notice(f"The {subject} no effect {where}.", "unused_setting")]


class _Loader(yaml.SafeLoader):
    """Checks a document's structure before it builds any value."""

    def get_single_node(self) -> yaml.Node | None:
        if root := super().get_single_node():
            _check_structure(root)
        return root


def _check_structure(root: yaml.Node) -> None:
    """Refuse a repeated key, and aliases that would take for ever to write out."""
    seen, repeated = set(), 0

    def refuse(node: yaml.Node, problem: str) -> NoReturn:
        raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)

    def visit(node: yaml.Node, enclosing: tuple[yaml.Node, ...]) -> None:
        nonlocal repeated
        if node in enclosing:
            refuse(node, "an alias stands inside the block that it names")
        if len(enclosing) > MAX_DEPTH:
            refuse(node, f"blocks are nested more deeply than the limit of {MAX_DEPTH}")
        if node in seen:
            repeated += 1 + len(node.value) // 100  # a long text counts as several values
        if repeated > MAX_REPEATED:
            refuse(node, f"aliases repeat more values than the limit of {MAX_REPEATED:,}")
        seen.add(node)
        children = node.value if isinstance(node, yaml.SequenceNode) else []
        if isinstance(node, yaml.MappingNode):
            keys = set()
            for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
                if key.value in keys:
                    refuse(key, f"{key.value!r:.60} is given twice")
                keys.add(key.value)
            children = [part for pair in node.value for part in pair]
        for child in children:
            visit(child, (*enclosing, node))

    visit(root, ())


# YAML 1.1 takes 1e-3 for a string.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def parse_yaml(text: str, source: object) -> Any:
    with _yaml_errors(source):
        return yaml.load(text.replace("\xa0", " ").replace("\u2212", "-").expandtabs(2), _Loader)


def check_yaml(text: str, source: object) -> None:
    """The same checks, for a file of blocks that Cobaya will read with tags of its own."""
    with _yaml_errors(source):
        root = yaml.compose(text, _Loader)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{source} holds no 'name: value' lines. Make the results again.")


@contextmanager
def _yaml_errors(source: object) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError(
            f"{source}: blocks are nested more deeply than the limit of {MAX_DEPTH}. "
            "Correct the YAML."
        ) from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        problem = " ".join(str(getattr(error, "problem", None) or error).split())
        raise InputError(f"{source}{line}: {problem}. Correct the YAML.") from None
