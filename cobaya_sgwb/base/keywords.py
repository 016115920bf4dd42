"""Show the settings that a function takes as `**keywords` in its signature and its help."""

import inspect
import textwrap
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from cobaya_sgwb.base.settings import Section

Function = TypeVar("Function", bound=Callable[..., Any])


def takes(*sections: type[Section], but: Collection[str] = ()) -> Callable[[Function], Function]:
    """List the fields of `sections` where the docstring has the line "{keywords}"."""
    # Where two sections share a name, the first has it.
    fields: dict[str, Any] = {}
    for section in sections:
        fields |= {n: f for n, f in section.model_fields.items() if n not in {*fields, *but}}

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
            for name, field in fields.items()
            if name not in signature.parameters
        ]
        lines = [
            textwrap.fill(
                f"{name}: {field.description}", 92, initial_indent="    ", subsequent_indent=8 * " "
            )
            for name, field in fields.items()
        ]
        function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        text = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = text.replace("{keywords}", "\n".join(["Keywords:", *lines]))
        return function

    return decorate
