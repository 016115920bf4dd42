"""Validated settings, with errors that fit on one line."""

import os
import re
from collections.abc import Hashable, Mapping
from typing import Annotated, Any, Self, get_args

import pydantic
import yaml

from cobaya_sgwb.base.errors import InputError, unknown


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


def about(default: Any, description: str) -> Any:
    """A setting's default, and what `help` says of it."""
    return pydantic.Field(default, description=description)


class Section(pydantic.BaseModel):
    """A block of settings. Unknown keys are errors."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True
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


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"{key.value!r} is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 takes 1e-3 for a string.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def parse_yaml(text: str, source: object) -> Any:
    try:
        return yaml.load(text.replace("\xa0", " ").replace("\u2212", "-").expandtabs(2), _Loader)
    except (yaml.YAMLError, ValueError, RecursionError, KeyError, AttributeError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        problem = " ".join(str(getattr(error, "problem", None) or error).split())
        raise InputError(f"{source}{line}: {problem}. Correct the YAML.") from None
