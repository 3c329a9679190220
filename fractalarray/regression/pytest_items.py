"""The tests made from a case file: for each solver, its verdict and its baseline."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import pytest

from fractalarray.case.catalogue import lacking
from fractalarray.case.loading import MOST_BYTES, is_case_file, load_case
from fractalarray.case.schema import Case
from fractalarray.regression.baselines import Regression
from fractalarray.results.result import Result
from fractalarray.results.solved import SolvedArray
from fractalarray.text.commands import command
from fractalarray.text.decoding import read_text
from fractalarray.verdict.commands import command_on
from solver_adapters.errors import InputError, SolverError

_CASE_LIKE = re.compile(r"^\s*(\[\s*array\s*\]|frequency\s*=)", re.IGNORECASE | re.MULTILINE)


class Solver(Protocol):
    """What the tests need of `workflow.CaseSolver`. It shares equal decks between them."""

    def solve(self, case: Case, *, solver: str | None) -> SolvedArray: ...

    def regress(
        self, case: Case, folder: str | None, *, update: bool, solver: str | None
    ) -> Regression: ...


class CaseCollector:
    """The hooks, and the solver that the tests of one pytest process share."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver

    def pytest_collect_file(self, file_path: Path, parent: pytest.Collector) -> pytest.File | None:
        if not is_case_file(file_path):
            return None
        try:
            ours = bool(_CASE_LIKE.search(read_text(file_path, max_bytes=MOST_BYTES)))
        except InputError:
            ours = False
        named = parent.session.isinitpath(file_path)
        return CaseFile.from_parent(parent, path=file_path) if ours or named else None

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for report in terminalreporter.stats.get("passed", []):
            for name, text in report.user_properties:
                if name == "fractalarray_notice":
                    terminalreporter.write_line(f"{report.nodeid}: {text}")


class CaseFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        for solver in self.config.getoption("fractalarray_solver") or [None]:
            for name, kind in (("verdict", VerdictItem), ("baseline", BaselineItem)):
                yield kind.from_parent(
                    self, name=f"{name}[{solver}]" if solver else name, solver=solver
                )


class _CaseItem(pytest.Item):
    def __init__(self, *, solver: str | None, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.solver = solver

    def setup(self) -> None:
        """Skip a solver that cannot model the case, if another of those asked for can."""
        asked = self.config.getoption("fractalarray_solver") or []
        if self.solver and len(asked) > 1:
            with suppress(InputError, SolverError):  # the test itself reports these
                case = load_case(self.path)
                if (why := lacking(case, self.solver)) and not all(lacking(case, s) for s in asked):
                    pytest.skip(f"{self.solver} does not model its {' and '.join(why)}")

    @property
    def shared(self) -> Solver:
        collector: Any = self.config.pluginmanager.get_plugin("fractalarray-cases")
        return collector.solver

    def record(self, result: Result) -> None:
        self.user_properties += [
            ("solver", result.solver),
            ("solver_version", result.solver_version),
        ]

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, InputError | SolverError):
            kind = "bad input" if isinstance(excinfo.value, InputError) else "solver failure"
            return f"{kind}: {excinfo.value}"
        return super().repr_failure(excinfo)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.stem}: {self.name}"


class VerdictItem(_CaseItem):
    def runtest(self) -> None:
        result = self.shared.solve(load_case(self.path), solver=self.solver).result()
        self.record(result)
        for metric, value in result.figures.items():
            parts = value.items() if isinstance(value, dict) else [("", value)]
            self.user_properties += [(f"{metric}.{key}".strip("."), part) for key, part in parts]
        self.user_properties += [(f"margin.{c.metric}", c.margin) for c in result.requirements]
        if result.findings is not None:
            self.user_properties += [
                ("fractalarray_notice", f"audit: {each}") for each in result.findings
            ]
        elif not self.solver and result.solver != (result.case.solver.name or "openems"):
            self.user_properties += [("fractalarray_notice", note) for note in result.notes[:1]]
        self.user_properties += [
            ("fractalarray_notice", f"not judged: {each.reason}")
            for each in result.not_judged
            if each.is_requirement
        ]
        self.user_properties += [("fractalarray_notice", f"warning: {w}") for w in result.warnings]
        if not result.checks:
            reasons = dict.fromkeys(each.reason for each in result.not_judged)
            pytest.skip(f"not judged: {'; '.join(reasons)}")
        if not result.passed:
            failed = [f"  {check}" for check in result.checks if not check.passed]
            fault = (
                "the specification is not met" if result.requirements else "too far from the ideal"
            )
            pytest.fail("\n".join([f"{fault} in {result.solver}:", *failed]), pytrace=False)


class BaselineItem(_CaseItem):
    def runtest(self) -> None:
        folder, update = map(
            self.config.getoption, ("fractalarray_baselines", "fractalarray_update")
        )
        held = self.shared.regress(load_case(self.path), folder, update=update, solver=self.solver)
        self.record(held.result)
        updating = command(
            self.path,
            program="pytest",
            fractalarray_solver=self.solver,
            fractalarray_baselines=folder and Path(folder),
            fractalarray_update=True,
        )
        for note in held.notes[len(held.result.notes) :]:
            self.user_properties.append(("fractalarray_notice", note.replace("`update`", updating)))
        if held.difference:
            self.user_properties += [(f"change.{c.name}", c.value) for c in held.difference.checks]
        if update:
            notice = f"wrote {held.baseline.name}; {held.difference or 'it is new'}"
            self.user_properties.append(("fractalarray_notice", notice))
        elif not held.difference:
            pytest.fail(
                f"there is no baseline {held.baseline}; write it with {updating}", pytrace=False
            )
        elif not held.passed:
            drawing = command_on(held.result, "regress", baselines=folder and Path(folder))
            pytest.fail(
                f"the physics differs from {held.baseline}:\n{held.difference}\n"
                f"{drawing} draws it. If it is intended, run {updating}",
                pytrace=False,
            )
