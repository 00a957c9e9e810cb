"""A class by value, for a process that cannot import it."""

import contextlib
import io
import linecache
import marshal
import sys
import threading
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from ._imports import is_installed

# cloudpickle keeps what it is told about modules in a global.
_LOCK = threading.Lock()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        # cloudpickle drops the name of the file, and a traceback needs that and its lines.
        if isinstance(value, CodeType):
            return _code, (marshal.dumps(value), linecache.getlines(value.co_filename))
        return super().reducer_override(value)


def dumps(cls: type) -> bytes:
    """With the code of the user's own modules that define it and its bases."""
    with _LOCK, contextlib.ExitStack() as undo:
        names = {base.__module__ for base in cls.__mro__}
        for name in filter(_is_users, names - cloudpickle.list_registry_pickle_by_value()):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        pickled = io.BytesIO()
        _Pickler(pickled).dump(cls)
        return pickled.getvalue()


def _code(marshalled: bytes, lines: list[str]) -> CodeType:
    code: CodeType = marshal.loads(marshalled)
    # Without a time, the entry is never checked against a file, which a notebook's cell has not.
    linecache.cache[code.co_filename] = (0, None, lines, code.co_filename)
    return code


def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    is_apart = module.partition(".")[0] in {__package__, "__main__", *sys.stdlib_module_names}
    return file is not None and not is_apart and not is_installed(Path(file))
