"""Plug-ins: files that define strategies, policies and planners."""

import hashlib
import importlib
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from . import _imports
from ._errors import ScenarioError, summary, users_traceback
from ._registry import Definition, definitions

MAX_BYTES = 16 << 20


@dataclass(frozen=True)
class Plugin:
    """A file and the user's modules that it imports, as they were when it was read."""

    path: Path
    files: dict[str, tuple[Path, bytes]]
    """By their names in one folder on Python's path."""
    installed: frozenset[str]
    """The installed modules that they import."""

    @classmethod
    def read(cls, path: Path) -> "Plugin":
        try:
            paths, installed = _imports.scan(path)
            if sum(it.stat().st_size for it in paths.values()) > MAX_BYTES:
                raise ScenarioError(f"{path}: with your modules, it is over {MAX_BYTES >> 20} MiB")
            files = {name: (it, it.read_bytes()) for name, it in paths.items()}
        except OSError as error:
            raise ScenarioError(f"{error.filename}: {error.strerror}") from None
        return cls(path, files, frozenset(installed))

    def digest(self) -> str:
        contents = sorted((name, content) for name, (_, content) in self.files.items())
        return hashlib.sha256(repr(contents).encode()).hexdigest()

    def is_unchanged(self) -> bool:
        return all(it.is_file() and it.read_bytes() == then for it, then in self.files.values())

    def copy_to(self, folder: Path) -> "Plugin":
        files = {name: (folder / name, content) for name, (_, content) in self.files.items()}
        for path, content in files.values():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        return Plugin(folder / self.path.name, files, self.installed)

    def run(self) -> tuple[ModuleType, list[Definition]]:
        """Runs the file afresh, and gives the classes that this defined."""
        if str(self.path.parent) not in sys.path:
            # Last, so that a file called `queue.py` does not hide Python's own.
            sys.path.append(str(self.path.parent))
        self._forget_modules()
        module = ModuleType(self._module_name())
        module.__file__, sys.modules[module.__name__] = str(self.path), module
        before = definitions()
        # A cached module would hide an edit that was made within the same second.
        caches, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            code = compile(self.files[self.path.name][1], self.path, "exec", dont_inherit=True)
            exec(code, vars(module))  # noqa: S102
        except (Exception, SystemExit) as error:  # noqa: BLE001
            cause = f"{self.path}: {summary(error)}\n{users_traceback(error)}"
            raise ScenarioError(cause.rstrip()) from None
        finally:
            sys.dont_write_bytecode = caches
        new = [it for it in definitions() if not any(it is old for old in before)]
        for definition in new:
            definition.plugin = definition.plugin or self
        return module, new

    def _forget_modules(self) -> None:
        """So that the user's modules run again too, with their present content."""
        importlib.invalidate_caches()
        for name in self.files.keys() - {self.path.name}:
            module = name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            sys.modules.pop(module, None)

    def _module_name(self) -> str:
        """The file's, unless some other module has that."""
        name = self.path.stem
        spec = PathFinder.find_spec(name) if name.isidentifier() else None
        is_own = spec and spec.origin == str(self.path) and name not in sys.stdlib_module_names
        return name if is_own else f"_plugin_{hashlib.sha256(bytes(self.path)).hexdigest()[:12]}"


def load_plugin(path: str | os.PathLike[str]) -> ModuleType:
    """Runs a file as `--plugin` does, and returns it as a module.

    Unlike the classes of an ordinary import, its classes let `compare` resume until it is edited.
    """
    return _load(Path(path))[0]


def load_plugins(paths: Iterable[Path]) -> None:
    """As the command does, which cannot tell which of two classes with one name is meant."""
    owners: dict[tuple[str, str], Definition] = {}
    for path in dict.fromkeys(it.absolute() for it in paths):
        for new in _load(path)[1]:
            old = owners.setdefault(new.key, new)
            if old.plugin and old.cls.__module__ != new.cls.__module__:
                kind, name = new.key
                raise ScenarioError(f"{path}: {old.plugin.path} also has a {kind} {name!r}")


def _load(path: Path) -> tuple[ModuleType, list[Definition]]:
    module, defined = Plugin.read(path.absolute()).run()
    if not defined:
        wanted = "subclass of cacheplane.Strategy, Policy or Planner that has a `name`"
        raise ScenarioError(f"{path}: it defines no {wanted}")
    return module, defined
