"""The picture from a second process is the same picture, and that process never matters."""

import subprocess
import sys

import psutil
import pytest
from processes import gone, wait_for

from fractalarray import run
from fractalarray.plots.canvas import picture_bytes
from fractalarray.plots.painter import Painter
from fractalarray.report import save_result


def painters():
    return [each for each in psutil.Process().children() if Painter.__module__ in each.cmdline()]


@pytest.fixture(scope="module")
def result(nec2):
    return run("quick", solver="nec2")


def test_each_result_gets_the_picture_that_it_draws_itself(result):
    results = [result, run("table", solver="nec2"), run("cantor", solver="nec2")]
    with Painter(enabled=True) as painter:
        promised = [painter.paint(each) for each in results]
        for each, promise in zip(results, promised, strict=True):
            assert promise.result() == picture_bytes(each.plot())
        assert painters()
    assert not painters()


@pytest.mark.parametrize("fault", ["disabled", "no interpreter", "killed", "chatter"])
def test_without_its_painter_a_run_draws_the_picture_itself(result, tmp_path, monkeypatch, fault):
    if fault == "no interpreter":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "gone"))
    if fault == "chatter":
        (tmp_path / "sitecustomize.py").write_text("print('Welcome.', flush=True)")
        monkeypatch.syspath_prepend(tmp_path)
    with Painter(enabled=fault != "disabled") as painter:
        if fault == "killed":
            painters()[0].kill()
        assert painter.paint(result).result() == b""
        save_result(result, tmp_path, painter.paint(result))
    assert (tmp_path / "pattern.png").read_bytes() == picture_bytes(result.plot())


def test_the_painter_ends_with_a_killed_run():
    script = f"from {Painter.__module__} import Painter; p = Painter(enabled=True); input('on\\n')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        parent.stdout.readline()
        (painter,) = psutil.Process(parent.pid).children()
        parent.kill()
    wait_for(lambda: gone(painter))
