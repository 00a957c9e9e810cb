"""The `cacheplane` command."""

import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from . import _native

if TYPE_CHECKING:
    from ._host import Host


def main() -> NoReturn:
    # Python's handler only sets a flag, which the commands do not look at.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Standard output is for results, so what a plug-in prints goes beside the log.
    sys.stdout = sys.stderr
    sys.exit(_native.main(["cacheplane", *sys.argv[1:]], _host))


def _host(plugins: list[Path]) -> "Host":
    from ._host import Host
    from ._plugins import load_plugins

    if plugins and "PYTHONHASHSEED" not in os.environ:
        # Otherwise a set of SIDs has another order each time, and a run would not repeat.
        arguments = [sys.executable, *sys.orig_argv[1:]]
        os.execve(sys.executable, arguments, {**os.environ, "PYTHONHASHSEED": "0"})
    load_plugins(plugins)
    return Host(["cacheplane", *sys.argv[1:]])
