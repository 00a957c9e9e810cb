"""Users' classes, on their way to another process or machine."""

import contextlib
import os
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ._errors import RunError, ScenarioError, summary
from ._plugins import Plugin
from ._registry import Definition, definitions, register

# Running a plug-in changes Python's path and modules, and a worker may have several threads.
_RESTORING = threading.Lock()
_PROCESS = os.urandom(16)
_UNPICKLING = f"""\
from pathlib import Path
from {__name__} import unpickle

unpickle(Path(__file__).with_suffix(".pickle").read_bytes())
"""


@dataclass(frozen=True)
class Classes:
    """It can be pickled, wherever the classes were defined."""

    plugins: list[Plugin]
    pickled: list[bytes]
    """Those that are in no plug-in, such as a notebook's."""
    keys: frozenset[tuple[str, str]]
    sender: tuple[bytes, int]
    python: tuple[int, int] = field(default_factory=lambda: sys.version_info[:2])

    @classmethod
    def of(cls, wanted: list[Definition]) -> "Classes":
        plugins = {id(it.plugin): it.plugin for it in wanted if it.plugin}
        pickled = [_pickled(it.cls) for it in wanted if not it.plugin]
        keys = frozenset(it.key for it in wanted)
        return cls(list(plugins.values()), pickled, keys, (_PROCESS, os.getpid()))

    @contextlib.contextmanager
    def restored(self) -> Iterator[list[Definition]]:
        """Afresh each time, so that nothing is left over from one run to the next."""
        if self.sender == (_PROCESS, os.getpid()):
            # Here, unpickling a class would overwrite the methods of the original.
            yield [it for it in definitions() if it.key in self.keys]
            return
        with tempfile.TemporaryDirectory(prefix="cacheplane-") as folder:
            try:
                with _RESTORING:
                    restored = self._restore(Path(folder))
                yield restored
            finally:
                sys.path[:] = [it for it in sys.path if not it.startswith(folder)]

    def as_plugins(self, folder: Callable[[], Path]) -> list[Path]:
        """Files for `--plugin`. `folder` is asked for only if the user does not have one."""
        paths = [it.path for it in self._plugins_on_disk(folder)]
        for number, pickled in enumerate(self.pickled):
            paths.append(folder() / f"class_{number}.py")
            paths[-1].write_text(_UNPICKLING)
            paths[-1].with_suffix(".pickle").write_bytes(pickled)
        return paths

    def _restore(self, folder: Path) -> list[Definition]:
        if self.pickled and self.python != sys.version_info[:2]:
            raise RunError("the worker has another version of Python, so classes need a plug-in")
        defined = [it for plugin in self._plugins_on_disk(lambda: folder) for it in plugin.run()[1]]
        return [*defined, *map(unpickle, self.pickled)]

    def _plugins_on_disk(self, folder: Callable[[], Path]) -> list[Plugin]:
        numbered = enumerate(self.plugins)
        return [it if it.is_unchanged() else it.copy_to(folder() / str(n)) for n, it in numbered]


def unpickle(pickled: bytes) -> Definition:
    definition = Definition(pickle.loads(pickled))
    register(definition)
    return definition


def _pickled(cls: type) -> bytes:
    from . import _pickling

    try:
        return _pickling.dumps(cls)
    except Exception as error:
        raise ScenarioError(
            f"{cls.__name__} cannot be sent to another process ({summary(error)}): "
            "put it in a file, and use cacheplane.load_plugin"
        ) from error


def interpreter(module: str) -> list[str]:
    """The command that runs `main` of one of the package's modules, with this process's path."""
    path = os.pathsep.join(os.path.abspath(it) for it in sys.path)
    start = f"import sys; sys.path[:] = sys.argv.pop(1).split({os.pathsep!r})"
    return [sys.executable, "-c", f"{start}; from {__package__}.{module} import main; main()", path]
