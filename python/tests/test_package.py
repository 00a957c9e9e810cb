"""The wheel as a whole, and the examples."""

import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas
import pytest
from conftest import PLUGIN, ROOT, TIMEOUT, command, write
from gymnasium.utils.env_checker import check_env

import cacheplane


def test_it_is_the_installed_wheel_and_there_is_no_rust():
    assert "site-packages" in cacheplane.__file__ and not Path(cacheplane.__file__).is_relative_to(
        ROOT
    )
    assert shutil.which("cargo") is None
    version = subprocess.check_output([sys.executable, "-m", "cacheplane", "--version"], text=True)
    assert version == command("--version").stdout == f"cacheplane {cacheplane.__version__}\n"


def test_everything_public_is_there_and_described():
    for name in set(cacheplane.__all__) - {"__version__", "Notice", "Placement"}:
        assert getattr(cacheplane, name).__doc__, name


def test_the_environment_passes_the_checks_and_rewards_a_better_placement():
    example = runpy.run_path(ROOT / "examples/python/environment.py")
    environment, episode = example["Placement"](), example["episode"]
    check_env(environment, skip_render_check=True)
    assert episode(environment, at_random=False) > episode(environment, at_random=True) > 0


class TestDeploy:
    @pytest.fixture
    def plugin(self):
        write("code/own/__init__.py", "from . import deep")
        write("code/own/deep.py", "def late():\n    import pandas")
        write("code/unused.py", "")
        return write("code/my $idea.py", "import own\n" + PLUGIN.read_text())

    def test_the_image_has_python_the_plugin_and_what_that_imports(self, plugin):
        command(
            "deploy", "compose", "--plugin", plugin, "--set=strategy.name=copy-down", "--out=out"
        )
        folder = Path("out/deploy/plugins")
        copied = {it.relative_to(folder).as_posix() for it in folder.rglob("*.py")}
        assert copied == {"my $idea.py", "own/__init__.py", "own/deep.py"}
        assert Path("out/deploy/requirements.txt").read_text() == f"pandas=={pandas.__version__}\n"
        dockerfile = Path("out/Dockerfile").read_text()
        assert f"python:3.{sys.version_info.minor}-slim" in dockerfile
        assert json.loads(dockerfile.rpartition("RUN ")[2])[-1] == "--plugin=/plugins/my $idea.py"
        assert '"--plugin=/plugins/my $$idea.py"' in Path("out/docker-compose.yml").read_text()

    def test_an_edit_gives_the_image_another_name(self, plugin):
        def manifests():
            command("deploy", "kubernetes", "--plugin", plugin, "--out=out")
            return Path("out/cacheplane.yaml").read_text()

        before = manifests()
        assert "--plugin=" in before and manifests() == before
        write("code/own/deep.py", "def late():\n    import pandas  # and a comment")
        assert manifests() != before

    def test_an_image_gets_only_the_plugin_and_a_source_takes_none(self, plugin):
        flags = ["deploy", "compose", "--plugin", plugin, "--out=out"]
        assert "no --plugin" in command(*flags, "--source", ROOT, status=2).stderr
        command(*flags, "--image=team/base")
        assert Path("out/Dockerfile").read_text().startswith("FROM team/base\nCOPY deploy/plugins")


def examples_of(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_manuals_classes_work():
    cacheplane.load_plugin(write("manual.py", "\n".join(examples_of("python.md"))))
    for strategy in ("second-request", "emptiest", "popular"):
        results = cacheplane.simulate(
            "quickstart", {"strategy.name": strategy, "cache.policy": "oldest"}
        )
        assert results["hit_ratio"] > 0.2


def test_the_manuals_experiments_run():
    script = write("manual.py", "\n".join(examples_of("python-experiments.md")))
    subprocess.run([sys.executable, script], check=True, timeout=TIMEOUT)
    assert Path("hops.svg").exists()
