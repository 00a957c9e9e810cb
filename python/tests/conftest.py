"""These tests use the installed wheel. `.ci/run` says how to run them."""

import json
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

from cacheplane import _registry

ROOT = Path(__file__).resolve().parents[2]
PLUGIN = ROOT / "examples/python/plugin.py"
COMMAND = Path(sys.executable).with_name("cacheplane")
TIMEOUT = 120


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test has a folder and a registry of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_registry, "_DEFINITIONS", {})
    monkeypatch.setattr(sys, "path", [*sys.path])


def command(*arguments, status=0):
    words = [COMMAND, *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=TIMEOUT, check=False)
    assert done.returncode == status, done.stderr
    return done


def results_of(*arguments):
    return json.loads(command(*arguments, "--json").stdout)


def write(name, source):
    path = Path(name).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("import cacheplane\n" + textwrap.dedent(source))
    return path


def figures(results):
    """What two ways to the same decisions must agree in."""
    return {key: results[key] for key in ("requests", "cache_hits", "total_hops", "routers")}


def wait_until(holds):
    deadline = time.monotonic() + TIMEOUT
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def pids_in(folder):
    return [int(name) for name in os.listdir(folder)]
