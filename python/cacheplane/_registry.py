"""The classes that have been defined, by name, and what the compiled part is told of each."""

import copy
import difflib
import functools
import inspect
import json
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from . import _native, _settings
from ._errors import ScenarioWarning, summary, users_traceback
from ._settings import SettingError

if TYPE_CHECKING:
    from ._plugins import Plugin

# A scenario would read the words that are left out as values of other types.
_NAME = re.compile(r"(?!(true|false|inf|nan)$)[A-Za-z][A-Za-z0-9_-]{0,63}")


class Registrable:
    """What strategies, policies and planners have in common."""

    name: ClassVar[str]
    """What scenarios call it. Defining a class that has one registers it."""

    _kind: ClassVar[str]
    _hooks: ClassVar[tuple[str, ...]]
    # Of each group, a class must have one.
    _required: ClassVar[tuple[tuple[str, ...], ...]]

    def __init_subclass__(cls, **arguments: Any) -> None:
        super().__init_subclass__(**arguments)
        if "name" in vars(cls):
            _check(cls)
            register(Definition(cls))

    @classmethod
    def _overrides(cls, method: str) -> bool:
        base = next(it for it in cls.__mro__ if Registrable in it.__bases__)
        return callable(getattr(cls, method)) and getattr(cls, method) is not getattr(base, method)

    @classmethod
    def _declared(cls, instance: Callable[[], Any]) -> dict[str, Any]:
        """What the compiled part must know before there is a router."""
        return {}

    @classmethod
    def _goal(cls) -> dict[str, object]:
        """A planner's defaults for the settings that every planner has."""
        return {}


@dataclass
class Definition:
    """A class that has a name. `registry.rs` reads it."""

    cls: type[Registrable]
    plugin: "Plugin | None" = None
    """The file that it came from, if it was loaded as one."""

    @property
    def name(self) -> str:
        return self.cls.name

    @property
    def kind(self) -> str:
        return self.cls._kind

    @property
    def key(self) -> tuple[str, str]:
        """A planner's name is that of a strategy."""
        return ("policy" if self.kind == "policy" else "strategy", self.name)

    @property
    def goal(self) -> str:
        return json.dumps(self.cls._goal())

    def configure(self, table: str) -> tuple[str, str, Callable[[], dict[str, Any]]]:
        """The settings in force, what the class declares, and what makes an instance's hooks."""
        cls, given = self.cls, json.loads(table)
        arguments = _settings.read(cls, given)
        settings = json.dumps({key: _settings.written(it) for key, it in arguments.items()})

        def instance() -> Registrable:
            # Routers share no memory, not even a list in their settings.
            return cls(**copy.deepcopy(arguments))

        def hooks() -> dict[str, Any]:
            own = instance()
            return {it: getattr(own, it) if cls._overrides(it) else None for it in cls._hooks}

        try:
            trial = functools.cache(instance)
            if arguments:
                trial()
            return settings, json.dumps(cls._declared(trial)), hooks
        except ValueError as error:
            raise SettingError("", str(error)) from error
        except Exception as error:
            cause = f"{cls.__name__} cannot be set up: {summary(error)}\n{users_traceback(error)}"
            raise SettingError("", cause.rstrip()) from error


_DEFINITIONS: dict[tuple[str, str], Definition] = {}


def definitions() -> list[Definition]:
    return list(_DEFINITIONS.values())


def register(definition: Definition) -> None:
    """In place of any other of its name, as when a notebook's cell is run again."""
    (kind, name), cls = definition.key, definition.cls
    strategies, policies = _native.builtin_names()
    earlier, _DEFINITIONS[definition.key] = _DEFINITIONS.get(definition.key), definition
    if earlier is None and name in (policies if kind == "policy" else strategies):
        _warn(f"{cls.__name__} takes the place of the built-in {kind} {name!r}")
    elif earlier and earlier.cls.__name__ != cls.__name__:
        _warn(f"{cls.__name__} takes the name {name!r} from {earlier.cls.__name__}")


def _check(cls: type[Registrable]) -> None:
    if not isinstance(cls.name, str) or not _NAME.fullmatch(cls.name):
        rule = "a letter and then up to 63 letters, digits, hyphens and underscores"
        raise TypeError(f"the name of {cls.__name__} must be {rule}, not {cls.name!r}")
    for group in cls._required:
        if not any(map(cls._overrides, group)):
            raise TypeError(f"the {cls._kind} {cls.__name__} needs the method `{group[0]}`")
    for hook in cls._hooks:
        method = getattr(cls, hook)
        if inspect.iscoroutinefunction(method) or inspect.isgeneratorfunction(method):
            raise TypeError(f"`{hook}` of {cls.__name__} must be a plain method, or it never runs")
    for attribute, value in vars(cls).items():
        nearest = difflib.get_close_matches(attribute, cls._hooks, n=1, cutoff=0.85)
        is_public_method = callable(value) and not attribute.startswith("_")
        if is_public_method and nearest and not cls._overrides(nearest[0]):
            _warn(f"`{attribute}` of {cls.__name__} is no hook; did you mean `{nearest[0]}`?")


def _warn(message: str) -> None:
    # At the user's `class` statement, past this, its caller and `__init_subclass__`.
    warnings.warn(message, ScenarioWarning, stacklevel=4)
