"""A scenario and its overrides, from Python's values to the command's text and files."""

import hashlib
import json
import math
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from . import _native, _settings, _tables
from ._errors import ScenarioError
from ._registry import Registrable, definitions

Source = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any]

# Text that `--set` takes for text without quotes, such as `lru` and `10MB`.
_BARE = re.compile(r"(?!(true|false|inf|nan)$)[A-Za-z][\w-]*|[\d.]+(%|[A-Za-z]{1,4})(?<![xobeE])")


class Inputs:
    """The files that stand for a call's dicts, graphs and frames."""

    def __init__(self, folder: Path | None = None) -> None:
        """Without a `folder`, they last as long as this does."""
        self._folder = folder
        self._temporary: tempfile.TemporaryDirectory[str] | None = None
        self.files: list[Path] = []

    def close(self) -> None:
        if self._temporary:
            self._temporary.cleanup()

    def text(self, scenario: Mapping[str, Any]) -> str:
        """A dict as a scenario file. Its outermost keys may have dots."""
        tables: dict[str, Any] = {}
        for path, value in self._settings(scenario):
            table = tables
            for part in path[:-1]:
                table = table.setdefault(part, {})
                if not isinstance(table, dict):
                    raise ScenarioError(f"{'.'.join(path)}: `{part}` is not a table")
            table[path[-1]] = value
        return _native.scenario_file(json.dumps(tables))

    def file(self, scenario: Source) -> str:
        """What the command takes for `scenario`."""
        if isinstance(scenario, Mapping):
            return str(self._write("scenario", "toml", self.text(scenario).encode()))
        return os.fspath(scenario)

    def overrides(self, overrides: Overrides | None) -> list[str]:
        """As `--set` takes them."""
        return [f"{_key(path)}={_text(value)}" for path, value in self._settings(overrides or {})]

    def alternatives(self, key: str, values: Iterable[Any]) -> str:
        """As `--vary` takes them."""
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise ScenarioError(f"{key}: expected a list of values, not {values!r}")
        return f"{key}={','.join(_text(self._plain(key, value)) for value in values)}"

    def hide(self, text: str) -> str:
        """Without what the user never saw: a temporary folder, and the lines of a dict."""
        if self._temporary:
            text = text.replace(f"{Path(self._temporary.name).resolve()}{os.sep}", "")
        return re.sub(r"(?<![\w./-])scenario(-[0-9a-f]{12}\.toml)?, line \d+", "scenario", text)

    def _settings(self, settings: Overrides) -> Iterator[tuple[list[str], Any]]:
        """A key with dots has a whole value. Other dicts are taken apart, and so are merged."""
        for key, value in settings.items():
            parts = [
                it.strip("\"'")
                for it in re.findall(r""" "[^"]*" | '[^']*' | [^.]+ """, key, re.VERBOSE)
            ]
            yield from self._leaves(parts or [key], value, takes_apart=len(parts) == 1)

    def _leaves(
        self, path: list[str], value: Any, takes_apart: bool
    ) -> Iterator[tuple[list[str], Any]]:
        if takes_apart and isinstance(value, Mapping) and value:
            for key, inner in value.items():
                yield from self._leaves([*path, str(key)], inner, takes_apart)
        elif path == ["topology"] and _tables.is_graph(value):
            yield from self._leaves([*path, "file"], value, takes_apart)
        else:
            yield path, self._plain(".".join(path), value)
            if path == ["workload", "trace"] and _tables.is_frame(value):
                yield ["workload", "format"], "csv"

    def _plain(self, key: str, value: Any) -> Any:
        """As JSON can hold it."""
        if key == "topology.file" and _tables.is_graph(value):
            return str(self._write("graph", "graphml", _tables.graphml(value)))
        if key == "workload.trace" and _tables.is_frame(value):
            return str(self._write("frame", "csv", _tables.table(value)))
        if isinstance(value, type) and issubclass(value, Registrable):
            return name_of(value)
        value = _settings.written(value)
        # NumPy's numbers and arrays.
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Mapping):
            return {str(name): self._plain(f"{key}.{name}", it) for name, it in value.items()}
        if isinstance(value, list | tuple | range):
            return [self._plain(key, item) for item in value]
        if isinstance(value, str | int) or isinstance(value, float) and math.isfinite(value):
            return value
        shown = value if value is None or isinstance(value, float) else f"a {type(value).__name__}"
        raise ScenarioError(f"{key}: a scenario cannot hold {shown} here")

    def _write(self, stem: str, suffix: str, content: bytes) -> Path:
        """Under a name that follows from the content, so that a comparison can resume."""
        if self._folder is None:
            self._temporary = tempfile.TemporaryDirectory(prefix="cacheplane-")
            self._folder = Path(self._temporary.name)
        self._folder.mkdir(parents=True, exist_ok=True)
        digest = hashlib.sha256(content).hexdigest()[:12]
        path = self._folder.resolve() / f"{stem}-{digest}.{suffix}"
        if not path.is_file() or path.stat().st_size != len(content):
            path.write_bytes(content)
        self.files.append(path)
        return path


def name_of(named: str | type[Registrable]) -> str:
    if isinstance(named, str):
        return named
    if not any(it.cls is named for it in definitions()):
        raise ScenarioError(
            f"{named.__name__} has no `name` of its own, or a later class has taken it"
        )
    return named.name


def mentions(file: str, flags: list[str]) -> str:
    """Text that has every name that a command with this scenario and these flags could use."""
    content = Path(file).read_bytes() if Path(file).is_file() else b""
    # Without the zeros, UTF-16 has the same names.
    text = content.replace(b"\0", b"").decode(errors="replace")
    # A class may have taken the place of a built-in one, which a scenario uses without naming it.
    return " ".join([text, *flags, *(name for names in _native.builtin_names() for name in names)])


def _key(path: list[str]) -> str:
    return ".".join(part if re.fullmatch(r"[\w-]+", part) else f'"{part}"' for part in path)


def _text(value: Any) -> str:
    is_bare = isinstance(value, str) and _BARE.fullmatch(value)
    return value if is_bare else _native.toml_value(json.dumps(value))
