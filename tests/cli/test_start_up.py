"""What a command loads, and when. Start-up is much of a short run, and no test may time it."""

import json
import subprocess
import sys
import threading

import pytest

from solver_adapters.adapter import Deck, Installation
from solver_adapters.running.runner import Runner

# Each takes from a twentieth of a second to two seconds.
NEVER_IN_A_RUN = {
    "cvxpy", "dask", "distributed", "finufft", "pandas", "PyNEC", "skrf", "threadpoolctl",
    "tomlkit", "fractalarray.patterns", "fractalarray.studies",
    "fractalarray.verdict.files", "fractalarray.verdict.survey.judging",
    "solver_adapters.coupling.solving", "solver_adapters.nec2",
    "solver_adapters.openems.one_excitation", "solver_adapters.openems.wires.mesher",
}  # fmt: skip
NOT_BEFORE_THE_SOLVER = {"h5py", "jinja2", "matplotlib", "rich"}
NOT_IN_HELP = (
    NEVER_IN_A_RUN | NOT_BEFORE_THE_SOLVER | {"numpy", "pydantic", "scipy", "solver_adapters"}
)

_WATCHED = """
import atexit, json, sys
loaded = {}

def watch(event, arguments):
    if event == "subprocess.Popen" and "model.xml" in arguments[1]:
        loaded.setdefault("solver", list(sys.modules))

def report():
    with open("loaded.json", "w") as file:
        json.dump({**loaded, "end": list(sys.modules)}, file)

sys.addaudithook(watch)
atexit.register(report)
from fractalarray.cli import main
main()
"""


def loaded_by(folder, *arguments):
    command = [sys.executable, "-c", _WATCHED, *arguments]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return {
        key: set(names) for key, names in json.loads((folder / "loaded.json").read_text()).items()
    }


def test_help_loads_nothing_heavy(tmp_path):
    assert not loaded_by(tmp_path, "--help")["end"] & NOT_IN_HELP


def test_the_papers_run_loads_only_what_it_needs_and_starts_its_solver_first(openems, tmp_path):
    loaded = loaded_by(tmp_path, "run", "paper", "--no-cache", "--jobs", "2")
    assert not loaded["end"] & NEVER_IN_A_RUN
    assert not loaded["solver"] & NOT_BEFORE_THE_SOLVER
    assert loaded["end"] >= NOT_BEFORE_THE_SOLVER


class Waiting:
    """A stand-in. Its run "long" ends once it is `released`; "shorter", once "long" has begun."""

    name = "waiting"

    def __init__(self):
        self.released, self.started = threading.Event(), []
        self.long_started = threading.Event()

    def locate(self):
        return Installation("1", "here")

    def run_deck(self, solver, deck, folder, control):
        self.started.append(deck.name)
        if deck.name == "long":
            self.long_started.set()
            assert self.released.wait(60)
        elif deck.name == "shorter":
            assert self.long_started.wait(60)


def test_spare_work_is_done_once_while_the_last_run_goes_on():
    adapter, seen = Waiting(), []
    decks = [Deck(name, {"deck": name}) for name in ("long", "short", "shorter")]
    with Runner(cache=False, jobs=2) as runner:
        runner.spare_work += [lambda: seen.append(sorted(adapter.started)), adapter.released.set]
        runner.read(adapter, decks, dict, None)
        assert seen == [["long", "short", "shorter"]] and not runner.spare_work


def test_one_core_is_never_spare():
    with Runner(cache=False, jobs=1) as runner:
        runner.spare_work.append(lambda: pytest.fail("it took the solver's core"))
        assert runner.read(Waiting(), [Deck("short", {"deck": ""})], len, None) == 1
