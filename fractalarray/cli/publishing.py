"""Where `run` and `compare` put their results, and what they print."""

import os
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

from fractalarray.cli.terminal import print_json, say
from fractalarray.cli.verdict_view import show_agreement, show_verdict
from fractalarray.plots.painter import Painter
from fractalarray.regression.differences import diff
from fractalarray.report import render_index
from fractalarray.results.folder import write_folder
from fractalarray.results.result import Result
from fractalarray.text.writing import write_text
from solver_adapters.errors import InputError


class Publisher:
    """With `by_solver`, each solver gets a folder of its own inside the case's."""

    def __init__(
        self, out: Path, *, as_json: bool, by_solver: bool = False, painter: Painter | None = None
    ) -> None:
        nearest = next(
            folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists()
        )
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):  # before the solver is started
            raise InputError(
                f"cannot write into {out}: {nearest} is not a writable folder; change --out"
            )
        self._out, self._as_json, self._by_solver = out, as_json, by_solver
        self._painter = painter
        self._agreements: list[dict[str, Any]] = []

    def save(self, result: Result) -> dict[str, Any]:
        picture = self._painter.paint(result) if self._painter else None
        folder = Path(result.name, result.solver) if self._by_solver else Path(result.name)
        write_folder(result, self._out / folder, picture)
        return {**result.to_dict(), "folder": folder.as_posix()}

    def show(self, results: Sequence[Result]) -> None:
        if not results:
            return
        folder = self._out / results[0].name
        pairs = [diff(*pair) for pair in combinations(results, 2)]
        for pair in pairs:
            solvers = [pair.before.solver, pair.after.solver]
            self._agreements.append({"name": pair.after.name, "solvers": solvers, **pair.to_dict()})
        if pairs:
            from fractalarray.plots.canvas import save_figure
            from fractalarray.plots.pattern import pattern_figure

            save_figure(pattern_figure(results), folder / "solvers.png")
        if not self._as_json:
            show_verdict(results)
            for pair in pairs:
                show_agreement(pair)
            say(f"Results: {folder}\n")

    def finish(self, entries: list[dict[str, Any]]) -> None:
        if any("folder" in entry for entry in entries):
            write_text(self._out / "index.html", render_index(entries))
        passed = [entry["passed"] for entry in entries]
        if self._as_json:
            print_json({"passed": all(passed), "cases": entries, "agreements": self._agreements})
        elif len(entries) > 1:
            failed = ", ".join(dict.fromkeys(e["name"] for e in entries if not e["passed"]))
            say(
                f"{sum(passed)} of {len(passed)} passed{f'; not {failed}' if failed else ''}",
                "bold",
            )
