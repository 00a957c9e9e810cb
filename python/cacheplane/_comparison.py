"""Ranking strategies, policies or sizes."""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from . import _native
from ._errors import RunError, ScenarioError
from ._host import Host
from ._registry import Registrable
from ._scenario import Inputs, Overrides, Source, mentions, name_of
from ._simulation import Rows, warn
from ._workers import Submitted

MAX_SUBMITTED = 256
"""The runs that an executor is given at once, unless `jobs` says otherwise."""

MAX_SENT_BYTES = 16 << 20
"""A larger graph or frame does not travel with each run, so workers must see the folder `out`."""


@dataclass(frozen=True, repr=False)
class Chart:
    """One chart of a report. It shows itself in a notebook."""

    svg: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it to a file whose name ends in `.svg`."""
        if Path(path).suffix.lower() != ".svg":
            raise ValueError(f"{path}: a chart is SVG, so the name must end in .svg")
        Path(path).write_text(self.svg, encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg


class Comparison(Mapping[str, Any]):
    """What `compare` found. It has the fields of `results.json`, and shows itself in a notebook."""

    def __init__(self, native: _native.Comparison) -> None:
        self._native = native

    def table(self, name: str = "results") -> Rows:
        """Rows for `pandas.DataFrame` or `polars.DataFrame`, as in the CSV file of that name.

        `results` has a row for each run, and `summary` one for each rival, setting and measure,
        with its mean and interval. The others are those of `Results.table`, for every run.
        """
        rows: Rows = json.loads(self._native.table(name))
        return rows

    @cached_property
    def charts(self) -> dict[str, Chart]:
        """The report's charts, by name."""
        return {file.removesuffix(".svg"): Chart(svg) for file, svg in self._native.charts()}

    @property
    def chart(self) -> Chart:
        """The first of those, which answers the question."""
        return next(iter(self.charts.values()))

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Writes the report and its files, and returns the path of the page."""
        return self._native.write(folder)

    @cached_property
    def _fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = json.loads(self._native.json())
        return fields

    def __getitem__(self, field: str) -> Any:
        return self._fields[field]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        return self._native.text()

    def _repr_html_(self) -> str:
        return self._native.html()


def compare(
    scenario: Source = "quickstart",
    overrides: Overrides | None = None,
    *,
    strategies: Iterable[str | type[Registrable]] = (),
    vary: Mapping[str, Iterable[Any]] | None = None,
    versus: Mapping[str, Iterable[Any]] | None = None,
    goals: Iterable[str] = (),
    seeds: int = 5,
    rank_by: str | None = None,
    serial: bool = False,
    instant: bool = False,
    live: bool = False,
    speed: float | None = None,
    all_charts: bool = False,
    out: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
) -> Comparison:
    """Runs each rival at each varied setting with each seed, as `cacheplane compare` does.

    `scenario` and `overrides` are those of `simulate`, and the keywords are the command's flags:
    `vary={"cache.size": [10, 25]}` is `--vary cache.size=10,25`. With `out`, the report is written
    there, and the same call resumes. Runs use every core, or else the workers of `executor`, such
    as a Dask client's. If any run fails, the `RunError` has the comparison of the others.
    """
    if live and executor:
        raise ScenarioError("live runs are made on this machine, so they take no executor")
    inputs = Inputs(None if out is None else Path(out) / "inputs")
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(inputs.close)
        file = inputs.file(scenario)
        names = [name_of(it) for it in _listed(strategies)]
        options = {
            "set": inputs.overrides(overrides),
            "strategies": [",".join(names)] if names else [],
            "vary": [inputs.alternatives(*item) for item in (vary or {}).items()],
            "versus": [inputs.alternatives(*item) for item in (versus or {}).items()],
            "goal": _listed(goals),
            "seeds": [seeds],
            "rank-by": [rank_by],
            "speed": [speed],
        }
        flags = [f"--{flag}={it}" for flag in options for it in options[flag] if it is not None]
        switches = {"serial": serial, "instant": instant, "live": live, "all-charts": all_charts}
        flags += [f"--{flag}" for flag, is_on in switches.items() if is_on]

        # A Dask client is not an executor itself.
        executor = getattr(executor, "get_executor", lambda: executor)()
        small = [it for it in inputs.files if executor and it.stat().st_size <= MAX_SENT_BYTES]
        host = Host(
            ["cacheplane", "compare", file, *flags, f"--out={out or 'out'}"],
            mentioned_in=mentions(file, flags) if names or versus else None,
            workers=Submitted(executor) if executor else None,
            files={path: path.read_bytes() for path in small},
        )
        cleanup.callback(host.close)
        host.command_line += [f"--plugin={it.path}" for it in host.classes().plugins]

        folder = out or cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cacheplane-"))
        jobs = MAX_SUBMITTED if executor and jobs is None else jobs
        flags += [f"--out={folder}", *["--fresh"] * fresh, *[f"--jobs={jobs}"] * (jobs is not None)]
        try:
            native = _native.compare([*flags, "--", file], host)
        except ScenarioError as error:
            raise ScenarioError(inputs.hide(str(error))) from None
    comparison = Comparison(native)
    if out is not None:
        comparison.write(out)
    warn(map(inputs.hide, native.warnings()), stacklevel=3)
    if failure := native.failure():
        incomplete = RunError(failure)
        incomplete.comparison = comparison
        raise incomplete
    return comparison


def _listed(values: Iterable[Any]) -> list[Any]:
    return [values] if isinstance(values, str | type) else list(values)
