"""What the package raises."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._comparison import Comparison


class Error(Exception):
    """The base of the package's exceptions."""


class ScenarioError(Error, ValueError):
    """A scenario, one of its inputs or a plug-in cannot be used. The command exits with 2."""


class RunError(Error, RuntimeError):
    """A run did not end with results. The command exits with 1."""

    comparison: "Comparison | None" = None
    """From `compare`, the comparison of the runs that did."""


class HookError(RunError):
    """A hook raised an exception, which is the `__cause__`, or returned what it may not."""

    hook: str | None = None
    """Such as `"admit"`."""
    router: str | None = None
    """The router that called it."""
    sid: str | None = None
    """The object that it was called for."""

    @classmethod
    def _of(
        cls, place: tuple[str, str, str, str | None, str | None], cause: BaseException
    ) -> "HookError":
        hook, kind, name, router, sid = place
        where = (f" at {router!r}" if router else "") + (f" on {sid!r}" if sid else "")
        error = cls(f"`{hook}` of the {kind} {name!r} failed{where}: {summary(cause)}")
        error.hook, error.router, error.sid, error.__cause__ = hook, router, sid, cause
        return error

    def _with_traceback(self) -> str:
        return f"{self}\n{users_traceback(self.__cause__ or self)}".rstrip()


class ScenarioWarning(UserWarning):
    """Something was left out or assumed, or a result may say little."""


def summary(error: BaseException) -> str:
    """Its type and the first line of its message."""
    import traceback

    lines = traceback.format_exception_only(error)
    return next(line for line in lines if not line.startswith(" ")).splitlines()[0]


def users_traceback(error: BaseException) -> str:
    """Without the package's own frames above the user's. It is empty if there are no others."""
    import traceback

    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__package__") == __package__:
        frames = frames.tb_next
    if frames is None and not isinstance(error, SyntaxError):
        return ""
    return "".join(traceback.format_exception(type(error), error, frames))
