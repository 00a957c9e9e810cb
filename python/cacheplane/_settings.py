"""A class's settings, which are the parameters of its `__init__`."""

import difflib
import inspect
import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from . import _native

_TYPES: dict[type, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list",
    tuple: "a list",
    dict: "a table",
    timedelta: 'a time, such as "10s"',
}


class SettingError(Exception):
    """Its arguments are the key, or `""` for the whole table, and the cause."""


def read(cls: type, table: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments for `cls`: those of its table in a scenario, and the defaults."""
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    all_parameters = inspect.signature(cls).parameters.items()
    parameters = {name: it for name, it in all_parameters if it.kind in named}
    for key in table:
        if key not in parameters:
            raise SettingError(key, _unknown(cls, key, list(parameters)))
    arguments = {}
    for name, parameter in parameters.items():
        if name in table:
            arguments[name] = _converted(parameter, table[name])
        elif parameter.default is parameter.empty:
            raise SettingError(name, f"must be given, since {cls.__name__} has no default for it")
        elif _is_plain(parameter.default):
            arguments[name] = parameter.default
    return arguments


def written(value: object) -> object:
    """As a scenario has it."""
    if isinstance(value, timedelta):
        micros = value // timedelta(microseconds=1)
        units = (("s", 10**6), ("ms", 10**3), ("us", 1))
        return next(f"{micros // size}{unit}" for unit, size in units if micros % size == 0)
    return value


def _converted(parameter: inspect.Parameter, value: Any) -> object:
    expected = _type_of(parameter)
    if expected is None or type(value) is expected:
        return value
    if (expected, type(value)) in ((float, int), (tuple, list)):
        return expected(value)
    if expected is timedelta and (seconds := _native.parse_duration(str(value))) is not None:
        return timedelta(seconds=seconds)
    raise SettingError(parameter.name, f"must be {_TYPES[expected]}")


def _type_of(parameter: inspect.Parameter) -> type | None:
    """That of its annotation, or else of its default. `None` takes any value."""
    if parameter.annotation is parameter.empty:
        return type(parameter.default) if type(parameter.default) in _TYPES else None
    # By its text, which is all there is under `from __future__ import annotations`.
    annotation = parameter.annotation
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = text.removesuffix(" | None").removeprefix("Optional[").removeprefix("datetime.")
    name = "" if "|" in text else text.partition("[")[0].rstrip("]")
    return next((known for known in _TYPES if known.__name__ == name), None)


def _is_plain(value: object) -> bool:
    """Whether a scenario could hold it. Any other default is left to the class."""
    if isinstance(value, list | tuple | dict):
        items = [*value, *value.values()] if isinstance(value, dict) else value
        has_text_keys = not isinstance(value, dict) or all(type(key) is str for key in value)
        return has_text_keys and all(_is_plain(it) and type(it) is not timedelta for it in items)
    if type(value) is int:
        return -(2**63) <= value < 2**63
    return math.isfinite(value) if type(value) is float else type(value) in _TYPES


def _unknown(cls: type, key: str, known: list[str]) -> str:
    if not known:
        return f"unknown key `{key}`; the `__init__` of {cls.__name__} has no parameters"
    nearest = difflib.get_close_matches(key, known, n=1)
    advice = f"did you mean `{nearest[0]}`?" if nearest else f"there are {', '.join(known)}"
    return f"unknown key `{key}`; {advice}"
