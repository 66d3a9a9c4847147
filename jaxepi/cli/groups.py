"""Option groups: dataclasses whose fields become a command's options, declared once."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable
from typing import Any


def expand_groups(command: Callable[..., None], **kinds: type) -> Callable[..., None]:
    """Replace each dataclass parameter of `command` with that dataclass's fields.

    `kinds` gives a parameter's dataclass where its annotation names only a protocol.
    """
    hints = typing.get_type_hints(command, include_extras=True) | kinds
    groups = {name: kind for name, kind in hints.items() if dataclasses.is_dataclass(kind)}
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        members = (
            inspect.signature(groups[name]).parameters.values() if name in groups else [parameter]
        )
        parameters += [member.replace(kind=member.KEYWORD_ONLY) for member in members]

    @functools.wraps(command)
    def expanded(**options: Any) -> None:
        built = {
            name: kind(**{f.name: options.pop(f.name) for f in dataclasses.fields(kind)})
            for name, kind in groups.items()
        }
        command(**built, **options)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
