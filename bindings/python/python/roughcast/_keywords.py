"""Keyword arguments, written as the command line's flags are. The native code parses them as it does those."""

import os
from collections.abc import Mapping, Sequence

import numpy as np

PathLike = str | os.PathLike[str]
Keywords = list[tuple[str, str]]

# These are written WIDTHxHEIGHT, and other lists of numbers with commas.
SIZES = {"size", "synthesis"}
# A list of these is the flag repeated.
REPEATED = {"add_light", "compare", "part"}


def path(name: str, value: object) -> str:
    if not isinstance(value, str | bytes | os.PathLike):
        raise ValueError(f"`{name}` must be a path, not {type(value).__name__}")
    return os.fsdecode(value)


def keywords(settings: Mapping[str, object]) -> Keywords:
    """The settings that are not None."""
    written = []
    for name, value in settings.items():
        if value is not None:
            written += [(name, _text(name, one)) for one in _each_use(name, value)]
    return written


def _each_use(name: str, value: object) -> Sequence[object]:
    """The value of each use of a flag. A list that starts with a number is one value."""
    if name not in REPEATED or not isinstance(value, list | tuple):
        return [value]
    is_one_value = len(value) > 0 and isinstance(value[0], int | float | np.number)
    return [value] if is_one_value else value


def _text(name: str, value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, list | tuple):
        return ("x" if name in SIZES else ",").join(_text(name, part) for part in value)
    raise ValueError(f"`{name}` cannot be a {type(value).__name__}")
