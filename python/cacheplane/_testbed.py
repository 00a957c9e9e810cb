"""A live network, for integration tests."""

import contextlib
import importlib
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._errors import Error, RunError, ScenarioError
from ._host import Host
from ._scenario import Inputs, Overrides, Source, mentions
from ._simulation import Results, warn

if TYPE_CHECKING:
    import grpc
    from typing_extensions import Self

STOP_TIMEOUT = 10.0
MAX_MESSAGE_BYTES = 65 << 20
"""An object has at most 64 MiB."""
MAX_LOG_BYTES = 64 << 10
"""How much of the end of the log is read."""


@dataclass(frozen=True)
class Endpoint:
    """One server of a network."""

    role: str
    """Such as `"router"`, `"resolver"` or `"gateway"`."""
    name: str
    pid: int
    grpc: str
    """`host:port`, as are the other addresses."""
    metrics: str | None = None
    http: str | None = None


class Testbed:
    """A scenario as processes on this machine, for the length of a `with` block.

    It takes what `simulate` does, and the `speed` and `serial` of `cacheplane run`. Its caches
    start empty, and it sends no request before `run`. No process outlives the one that started it.
    """

    # pytest would take it for a class of tests.
    __test__ = False

    endpoints: list[Endpoint]
    """Every server, once it has started."""

    def __init__(
        self,
        scenario: Source = "quickstart",
        overrides: Overrides | None = None,
        *,
        speed: float = 1,
        serial: bool = False,
    ) -> None:
        self._scenario, self._overrides = scenario, overrides
        self._flags = ["--driven", f"--speed={speed}", *["--serial"] * serial]
        self._process: subprocess.Popen[str] | None = None
        self._cleanup = contextlib.ExitStack()
        self.endpoints = []

    def __enter__(self) -> "Self":
        """Starts every process, and waits until every link is up."""
        if self._process:
            raise RunError("this testbed is running already")
        with contextlib.ExitStack() as cleanup:
            self._inputs = Inputs()
            cleanup.callback(self._inputs.close)
            file = self._inputs.file(self._scenario)
            flags = [
                *self._flags,
                *(f"--set={it}" for it in self._inputs.overrides(self._overrides)),
            ]
            host = Host([], mentioned_in=mentions(file, flags))
            cleanup.callback(host.close)
            program, arguments, plugins = host.launcher()
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cacheplane-"))
            self._log = Path(folder) / "log"
            with self._log.open("ab") as log:
                self._process = subprocess.Popen(
                    [program, *arguments, "run", *plugins, *flags, "--", file],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    encoding="utf-8",
                    # Ctrl-C is for this process alone.
                    start_new_session=True,
                )
            cleanup.callback(setattr, self, "_process", None)
            cleanup.callback(self._stop)
            self._has_raised = False
            self.endpoints = [Endpoint(**it) for it in self._read()]
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Stops every process. If a hook has failed meanwhile, that is raised here."""
        with self._cleanup:
            if self._stop() != 0 and kind is None and not self._has_raised:
                raise self._failure()

    def endpoint(self, role: str, name: str | None = None) -> Endpoint:
        """The server that has this role and name, or else the first that has the role."""
        for endpoint in self.endpoints:
            if endpoint.role == role and name in (None, endpoint.name):
                return endpoint
        known = [it.name for it in self.endpoints if it.role == role][:20]
        known = known or sorted({it.role for it in self.endpoints})
        wanted = role if name is None else f"{role} {name!r}"
        raise LookupError(
            f"the testbed has no {wanted}; it has {', '.join(known) or 'not started'}"
        )

    def channel(self, role: str, name: str | None = None) -> "grpc.Channel":
        """A channel to that server, which is closed with the testbed."""
        import grpc

        options = [("grpc.max_receive_message_length", MAX_MESSAGE_BYTES)]
        options.append(("grpc.enable_http_proxy", 0))
        channel = grpc.insecure_channel(self.endpoint(role, name).grpc, options)
        return self._cleanup.enter_context(channel)

    def stub(self, role: str, name: str | None = None) -> Any:
        """The generated stub of that server's service. Its messages are in `cacheplane.v1`."""
        if role not in ("router", "resolver", "popularity", "css", "planner", "vehicle", "console"):
            raise LookupError(f"the protocol has no service for the role {role!r}")
        module = importlib.import_module(f"{__package__}.v1.{role}_pb2_grpc")
        return getattr(module, f"{role.title()}ServiceStub")(self.channel(role, name))

    def run(self) -> Results:
        """Sends the scenario's requests and carries out its faults, as `cacheplane run` does.

        A second run finds the caches as the first left them.
        """
        process = self._running()
        assert process.stdin
        with contextlib.suppress(BrokenPipeError):
            print(file=process.stdin, flush=True)
        try:
            results = Results(self._read())
        except KeyboardInterrupt:
            # Otherwise the next run would get this one's results.
            process.terminate()
            raise
        warn(results["warnings"], stacklevel=3)
        return results

    def log(self) -> str:
        """The last 64 KiB of what its processes have logged or printed."""
        self._running()
        with self._log.open("rb") as log:
            log.seek(max(0, self._log.stat().st_size - MAX_LOG_BYTES))
            return self._inputs.hide(log.read().decode(errors="replace"))

    def _running(self) -> "subprocess.Popen[str]":
        if self._process is None:
            raise RunError("a testbed runs only within its `with` block")
        return self._process

    def _read(self) -> Any:
        output = self._running().stdout
        assert output
        if line := output.readline():
            return json.loads(self._inputs.hide(line))
        raise self._failure()

    def _failure(self) -> Error:
        status, self._has_raised = self._running().wait(), True
        cause = self.log().strip().removeprefix("error: ") or f"it ended with the status {status}"
        return ScenarioError(cause) if status == 2 else RunError(cause)

    def _stop(self) -> int:
        """It ends with its standard input, but a child of this process may have inherited that."""
        process = self._running()
        process.terminate()
        try:
            process.wait(STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            process.kill()
        for pipe in filter(None, [process.stdin, process.stdout]):
            with contextlib.suppress(BrokenPipeError):
                pipe.close()
        return process.wait()
