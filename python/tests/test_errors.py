"""A hook that goes wrong stops its run, and says where."""

import signal
import subprocess
import sys
import threading
import traceback
from typing import ClassVar

import pytest
from conftest import COMMAND, TIMEOUT, command, is_alive, pids_in, wait_until, write

import cacheplane
from cacheplane import HookError, simulate

BROKEN = """
    class Broken(cacheplane.Strategy):
        name = "broken"

        def admit(self, router, data):
            return 1 / (router.name != "r1") > 0

    class Forgetful(cacheplane.Policy):
        name = "forgetful"
        on_insert = on_remove = victim = lambda *_: None

    class Lost(cacheplane.Planner):
        name = "lost"
        period = "100ms"

        def plan(self, network, demand):
            return {}["nowhere"]
"""
FAILURES = [
    (
        ["strategy.name=broken"],
        ["`admit` of the strategy 'broken'", "at 'r1' on '/o0/", "1 / (router"],
    ),
    (
        ["strategy.name=lce", "cache.policy=forgetful"],
        ["`victim` of the policy", "on '/o0/", "not None"],
    ),
    (["strategy.name=lost"], ["`plan` of the planner 'lost'", 'broken.py", line 18', "KeyError"]),
]


def strategy(**attributes):
    attributes = {"name": "mine", "admit": lambda *_: True, "fields": {"n": int}, **attributes}
    return type("Mine", (cacheplane.Strategy,), attributes)


def test_an_exception_keeps_its_traceback():
    cacheplane.load_plugin(write("broken.py", BROKEN))
    with pytest.raises(HookError) as caught:
        simulate("quickstart", {"strategy.name": "broken"})
    error = caught.value
    assert (error.hook, error.router) == ("admit", "r1") and error.sid in str(error)
    assert isinstance(error.__cause__, ZeroDivisionError)
    frames = traceback.extract_tb(error.__cause__.__traceback__)
    assert [(it.name, it.lineno) for it in frames] == [("admit", 7)]


@pytest.mark.parametrize("mode", [["sim"], ["run"], ["run", "--serial"], ["run", "--hold"]])
@pytest.mark.parametrize(("sets", "expected"), FAILURES)
def test_the_command_ends_with_the_traceback(mode, sets, expected):
    # A run that went on would outlast the test.
    sets = [f"--set={it}" for it in [*sets, "duration=25m"]]
    done = command(*mode, "--plugin", write("broken.py", BROKEN), *sets, "--json", status=1)
    assert done.stdout == "" and "panicked" not in done.stderr
    assert all(part in done.stderr for part in expected), done.stderr


def test_a_policy_that_fails_in_a_live_vehicle_ends_the_run():
    sets = ["strategy.name=lce", "cache.policy=forgetful", "vehicles.city.cars=12", "cache.size=1"]
    arguments = ["--plugin", write("broken.py", BROKEN), *(f"--set={it}" for it in sets)]
    done = command("run", "cvr", "--serial", *arguments, status=1)
    assert "`victim` of the policy 'forgetful' failed at 'vehicle " in done.stderr


@pytest.mark.parametrize(
    ("hook", "method", "cause"),
    [
        ("admit", lambda *_: None, "must return True, False or a Commit, not None"),
        ("admit", lambda *_: "yes", "not 'yes'"),
        ("admit", lambda *_: cacheplane.Commit(-1), "0 or more seconds"),
        ("looks_up", lambda *_: 1, "must return True or False, not 1"),
        ("detour", lambda *_: "r9", 'no router "r9"'),
        ("detour", lambda *_: True, "must return None, a router's name or a Detour"),
        ("detour", lambda *_: cacheplane.Detour("r0", "r0", 1), "no neighbour"),
        ("reply", lambda *_: True, "must return None or a Hold"),
        ("start", lambda *_: sys.exit(), "SystemExit"),
        ("start", lambda _, router: router.increment("x"), "not among the class's `counters`"),
        ("start", lambda _, router: router.register(1), "`needs` has no popularity"),
        ("request_in", lambda _, __, it: it.fields["x"], "x is not among the class's `fields`"),
        ("request_in", lambda _, __, it: setattr(it, "fields", {"n": 0.5}), "takes an int"),
        ("detour", lambda _, __, it: setattr(it, "fields", {"n": 1}), "can no longer change"),
        ("data_out", lambda _, __, it, to: it.passage, "only in `admit`"),
        ("__init__", lambda _: {}["x"], "KeyError"),
    ],
)
def test_a_wrong_answer_or_call_names_the_hook(hook, method, cause):
    with pytest.raises(HookError, match=f"`{hook}` of the strategy 'mine' failed at 'r.'.*{cause}"):
        simulate("quickstart", {"strategy.name": strategy(**{hook: method})})


def test_a_packet_is_not_cut_short_in_silence():
    def fill(self, router, request):
        request.fields["n"] = range(1024)
        request.fields.append("n", 0)

    with pytest.raises(HookError, match="at most 1024 values"):
        simulate(
            "quickstart", {"strategy.name": strategy(request_in=fill, fields={"n": list[int]})}
        )


def test_a_timer_cannot_stop_the_clock():
    def again(self, router):
        router.wake_at(router.now)

    with pytest.raises(HookError, match="`timer`.*stand still"):
        simulate("quickstart", {"strategy.name": strategy(start=again, timer=again)})


def test_what_a_hook_keeps_cannot_change_the_run_afterwards():
    kept = []

    def keep(self, router, data):
        kept.append((router, data))
        return True

    simulate("quickstart", {"strategy.name": strategy(admit=keep), "duration": "0.1s"})
    router, data = kept[0]
    assert (router.name, data.hops) == ("r0", 1)
    with pytest.raises(RuntimeError, match="only during one of its own"):
        router.discard(data.key)
    with pytest.raises(RuntimeError, match="no longer change"):
        data.fields["n"] = 1


def test_a_strategy_cannot_go_on_after_its_policy_has_failed():
    class Stale(cacheplane.Policy):
        name = "stale"
        on_insert = on_remove = lambda *_: None

        def victim(self):
            return cacheplane.Key("/never/stored")

    class Careless(cacheplane.Strategy):
        name = "careless"
        swallowed: ClassVar = []

        def admit(self, router, data):
            try:
                router.make_room(data)
            except HookError as error:
                self.swallowed.append(error)
            return True

    simulation = cacheplane.Simulation(
        "quickstart", {"strategy.name": Careless, "cache.policy": Stale}
    )
    with pytest.raises(HookError, match=r'`victim` of .* not Key\("/never/stored"\)'):
        simulation.step(12)
    assert len(Careless.swallowed) == 1
    with pytest.raises(cacheplane.RunError, match="has been stopped"):
        simulation.results()
    assert simulate("quickstart", {"strategy.name": strategy()})["cache_hits"] > 0


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def f(:", "SyntaxError"),
        ("import nothing_like_it", 'bad.py", line 2'),
        ("class Mine(cacheplane.Strategy): pass", "defines no subclass"),
    ],
)
def test_a_plugin_that_cannot_load_is_bad_input(source, cause):
    assert cause in command("sim", "--plugin", write("bad.py", source), status=2).stderr


def test_a_missing_plugin_and_a_name_in_two_are_bad_input():
    assert "none.py: No such file" in command("sim", "--plugin", "none.py", status=2).stderr
    twice = ["--plugin", write("a.py", BROKEN), "--plugin", write("b.py", BROKEN + " ")]
    assert "a.py also has a strategy 'broken'" in command("sim", *twice, status=2).stderr


ENDLESS = """
    import os, pathlib

    class Endless(cacheplane.Strategy):
        name = "endless"

        def admit(self, router, data):
            pathlib.Path("pids", str(os.getpid())).touch()
            while True:
                pass
"""
CALLS = {
    "built-in": "Thread(target=started).start(); simulate('ca-tree', {'duration': '100h'})",
    "hook": "simulate('ca-tree', {'strategy.name': 'endless'})",
    "workers": "compare('ca-tree', {'duration': '100h'}, strategies=['endless', 'lce'], seeds=1)",
    "live": "compare('quickstart', strategies=['endless'], live=True)",
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_ctrl_c_ends_a_call_and_all_its_processes(call, tmp_path):
    source = f"""
    from threading import Thread
    from cacheplane import compare, simulate

    def started():
        import time
        while time.process_time() < 1:
            time.sleep(0.01)
        pathlib.Path("pids", str(os.getpid())).touch()

    {call}
    """
    (tmp_path / "pids").mkdir()
    words = [sys.executable, write("script.py", ENDLESS + source)]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as script:
        wait_until(lambda: pids_in("pids"))
        script.send_signal(signal.SIGINT)
        errors = script.communicate(timeout=TIMEOUT)[1]
    assert script.returncode == -signal.SIGINT and "KeyboardInterrupt" in errors, errors
    wait_until(lambda: not any(map(is_alive, pids_in("pids"))))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize(
    "words",
    [["sim"], ["run"], ["compare", "--strategies=endless", "--out=out"]],
    ids=lambda it: it[0],
)
def test_a_hook_that_never_returns_does_not_outlive_the_command(words, how, tmp_path):
    (tmp_path / "pids").mkdir()
    flags = ["--plugin", write("endless.py", ENDLESS), "--set=strategy.name=endless"]
    with subprocess.Popen([COMMAND, *words, *flags], stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: pids_in("pids"))
        process.send_signal(how)
        assert process.wait(TIMEOUT) != 0
    wait_until(lambda: not any(map(is_alive, pids_in("pids"))))


def test_other_threads_run_while_built_in_strategies_do():
    simulation, refusals = cacheplane.Simulation("ca-tree", {"duration": "300s"}), []
    stepping = threading.Thread(target=simulation.step, args=[301])
    stepping.start()
    while stepping.is_alive():
        # It is busy, which only code that runs at the same time can find.
        try:
            assert simulation.done in (True, False)
        except RuntimeError as error:
            refusals.append(error)
    assert refusals and simulation.done
