"""The errors that unusable input raises."""

from typing import Any, NamedTuple


class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause and the remedy."""


class Choice(NamedTuple):
    """One answer to a `Question`: when it is right, and the keywords of `read` that give it.

    They replace those that were given, except for `where`, which adds a condition.
    """

    when: str
    options: dict[str, Any]


class Question(InputError):
    """The input can be read in more than one way, or only with further options."""

    def __init__(self, reason: str, *choices: Choice) -> None:
        super().__init__(reason, *choices)
        self.reason, self.choices = reason, choices

    def __str__(self) -> str:
        lines = [
            f"{when}, read with {', '.join(f'{name}={value!r}' for name, value in given.items())}"
            for when, given in self.choices
        ]
        return "\n".join([self.reason, *lines])
