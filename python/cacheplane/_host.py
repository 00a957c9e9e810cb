"""What the commands ask of the package. `host.rs` has the other side."""

import atexit
import hashlib
import os
import sys
import tempfile
import threading
from pathlib import Path

from . import _imports
from ._errors import ScenarioError
from ._registry import Definition, definitions
from ._transfer import Classes, interpreter
from ._workers import Processes, Task, Workers

_Tree = list[tuple[str, Path]]


class Host:
    """The classes that one command knows, and where its runs are made."""

    def __init__(
        self,
        command_line: list[str],
        *,
        mentioned_in: str | None = None,
        workers: Workers | None = None,
        files: dict[Path, bytes] | None = None,
    ) -> None:
        """With `workers`, they make every run. `files` travel with the runs that read them.

        With `mentioned_in`, only the classes whose names are in that text go to other processes.
        """
        self.command_line = command_line
        self.definitions = definitions()
        self._sent = [it for it in self.definitions if it.name in (mentioned_in or it.name)]
        self._delegates_all, self._workers = workers is not None, workers or Processes()
        self._files = files or {}
        self._lock = threading.Lock()
        self._classes: Classes | None = None
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._nonce = os.urandom(16).hex()
        atexit.register(self.close)

    def close(self) -> None:
        atexit.unregister(self.close)
        self._workers.close()
        if self._folder:
            self._folder.cleanup()

    def digest(self, strategy: str, policy: str) -> str | None:
        """A class that is in no plug-in may depend on any variable, so its runs are never reused."""
        used = self._used(strategy, policy)
        return " ".join(it.plugin.digest() if it.plugin else self._nonce for it in used) or None

    def plugin_files(self) -> dict[str, str]:
        files = (file for it in self._sent if it.plugin for file in it.plugin.files.values())
        return {str(path): hashlib.sha256(content).hexdigest() for path, content in files}

    def delegate(self, strategy: str, policy: str, task: str) -> str | None:
        used = self._used(strategy, policy)
        if not used and not self._delegates_all:
            return None
        files = {path: content for path, content in self._files.items() if path.name in task}
        calls_python = any(it.kind != "planner" for it in used)
        return self._workers.run(Task(task, self.classes(), calls_python, files))

    def classes(self) -> Classes:
        with self._lock:
            self._classes = self._classes or Classes.of(self._sent)
            return self._classes

    def launcher(self) -> tuple[str, list[str], list[str]]:
        """The program, what comes before a command's name, and what comes after it."""
        plugins = self.classes().as_plugins(self._scratch)
        program, *arguments = interpreter("_command")
        return program, arguments, [f"--plugin={path}" for path in plugins]

    def package(self) -> tuple[str, _Tree]:
        """Python's version, and the package's files."""
        folder = Path(__file__).parent
        files = sorted(it for it in folder.rglob("*") if it.is_file() and it.suffix != ".pyc")
        version = f"{sys.version_info.major}.{sys.version_info.minor}"
        return version, [(it.relative_to(folder.parent).as_posix(), it) for it in files]

    def plugins_for_image(self) -> tuple[_Tree, list[str], list[str]]:
        """The plug-ins' files in one folder, which of them to load, and what they need from PyPI."""
        plugins = self.classes().plugins
        files: dict[str, Path] = {}
        for name, (path, _) in (file for it in plugins for file in it.files.items()):
            if files.setdefault(name, path) != path:
                raise ScenarioError(
                    f"an image cannot have both {files[name]} and {path}: rename one"
                )
        installed = {module for it in plugins for module in it.installed}
        loaded = [it.path.name for it in plugins]
        return list(files.items()), loaded, _imports.requirements(installed) if installed else []

    def _scratch(self) -> Path:
        """Made only when it is needed, since a command that is killed would leave it behind."""
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="cacheplane-")
        return Path(self._folder.name)

    def _used(self, strategy: str, policy: str) -> list[Definition]:
        keys = [("strategy", strategy), ("policy", policy)]
        return [it for it in self.definitions if it.key in keys]
