"""Shared fixtures. Every solution here comes from a real solver run."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from fractalarray import SolverMissingError
from solver_adapters.adapter import load_adapter
from solver_adapters.running.runner import Runner

pytest_plugins = ["pytester"]


def _missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI must run the real thing: {what}")
    pytest.skip(what)


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("CI"):
        pytest.skip("slow physics; set CI=true to run it")


@pytest.fixture(scope="session", autouse=True)
def shared_cache(tmp_path_factory):
    """One new cache for the whole test run, shared by its workers, and never the user's own."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        root = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base
        patch.setenv("FRACTALARRAY_CACHE", str(root / "cache"))
        yield


@pytest.fixture(scope="session")
def runner():
    with Runner() as shared:
        yield shared


def _adapter(name):
    adapter = load_adapter(name)
    try:
        adapter.locate()
    except SolverMissingError as error:
        _missing(str(error))
    return adapter


@pytest.fixture(scope="session")
def openems():
    return _adapter("openems")


@pytest.fixture(scope="session")
def nec2():
    return _adapter("nec2")


@pytest.fixture(scope="session")
def program():
    """Return the path of nec2c, a browser, or a program that comes with openEMS."""

    def find(name):
        if name in ("openEMS", "nf2ff"):
            name = str(Path(_adapter("openems").locate().location).with_name(name))
        return shutil.which(name) or _missing(f"{name} is not installed")

    return find


@pytest.fixture
def cli(tmp_path):
    """Run the command line in a scratch folder. With --json, `.json` is the parsed output."""

    def call(*arguments, status=0, env=None):
        done = subprocess.run(
            [sys.executable, "-m", "fractalarray", *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
            check=False,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        done.json = json.loads(done.stdout) if "--json" in arguments else None
        return done

    return call
