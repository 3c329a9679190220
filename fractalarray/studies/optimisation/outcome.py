"""What a search found, and the files that it leaves."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fractalarray.case.schema import Case
from fractalarray.results.output import Content, OutputFolder
from fractalarray.results.result import Result
from fractalarray.studies.checkpoint import discard_checkpoint
from fractalarray.studies.optimisation.case_text import CaseText, Changes
from fractalarray.studies.optimisation.estimating import Candidate
from fractalarray.studies.optimisation.margins import clipped_margin_db, margins_of, score, title_of
from fractalarray.studies.optimisation.ranges import Range, Values
from fractalarray.studies.varying import idle_notes, spell_point
from fractalarray.text.writing import write_csv
from fractalarray.verdict.checks import Check
from fractalarray.workflow import PathLikeName

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BEST_NAME, TABLE_NAME, PICTURE_NAME = "best.toml", "search.csv", "search.png"
UNFINISHED = "the best so far of an unfinished search"
_AT_AN_END = 0.005  # of a range


@dataclass(frozen=True, eq=False)
class Confirmation:
    """A whole run of some `values`, made `after` so many candidates, and its expected margin."""

    values: Values
    result: Result
    expected_db: float
    after: int

    @property
    def binding(self) -> Check:
        return min(self.result.checks, key=lambda check: (check.passed, clipped_margin_db(check)))

    @property
    def worst_db(self) -> float:
        return clipped_margin_db(self.binding)

    @property
    def disagreement_db(self) -> float:
        return self.worst_db - self.expected_db

    @property
    def is_sound(self) -> bool:
        return self.result.passed and not self.result.marginal

    @property
    def heading(self) -> str:
        """What best.toml says of it."""
        nearest = "" if self.result.passed else "the nearest design, which "
        return (
            f"{nearest}{self.result.outcome} in {self.result.solver}; "
            f"the worst margin is {self.worst_db:+.2f} dB, on {title_of(self.binding)}"
        )

    @property
    def rank(self) -> tuple[bool, bool, float]:
        return self.result.passed, self.is_sound, score(margins_of(self.result.checks))


@dataclass(frozen=True, eq=False, repr=False)
class Optimisation:
    """What `optimise` returns. Its verdict is that of `result`, a whole run of the best design.

    `candidates` were judged on the cheap `model`, and decide nothing.
    """

    case: Case
    ranges: tuple[Range, ...]
    winner: Confirmation
    confirmations: tuple[Confirmation, ...]
    candidates: tuple[Candidate, ...]
    model: str
    budget: int
    seed: int
    warnings: tuple[str, ...]
    text: CaseText
    changes: Changes
    finished: bool = True
    """False if the search stopped at its time limit."""

    @property
    def result(self) -> Result:
        """The solver's verdict on `best`."""
        return self.winner.result

    @property
    def passed(self) -> bool:
        return self.result.passed

    @property
    def best(self) -> Case:
        """The design that passed, or else the nearest."""
        return self.result.case

    @property
    def values(self) -> dict[str, Any]:
        """The varied keys, as best.toml has them."""
        return {each.key: self.changes[each.key] for each in self.ranges}

    @property
    def margin_db(self) -> float:
        """Its worst margin."""
        return self.winner.worst_db

    @property
    def binding(self) -> Check:
        """The check with the worst margin."""
        return self.winner.binding

    @property
    def counts(self) -> dict[str, int]:
        return dict(Counter(each.outcome for each in self.candidates))

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [*idle_notes(self.case, self.ranges), *self.warnings]
        if failed := [each for each in self.candidates if each.error]:
            notes.append(
                f"{len(failed):,} of {len(self.candidates):,} candidates could not be built or "
                f"solved, as at {spell_point(self.ranges, failed[0].values)}: {failed[0].error}"
            )
        for each, value in zip(self.ranges, self.winner.values, strict=True):
            for end, at in (("lower", each.low), ("upper", each.high)):
                if abs(value - at) <= _AT_AN_END * (each.high - each.low):
                    notes.append(f"{each.key} is at the {end} end of its range")
        return tuple(notes)

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield each candidate in turn. Its margins are the cheap model's, in dB."""
        keys = dict.fromkeys(key for each in self.candidates for key in each.margins)
        for each in self.candidates:
            yield {
                **dict(zip((axis.title for axis in self.ranges), each.values, strict=True)),
                "outcome": each.outcome,
                "worst_margin_db": each.worst_db,
                **{key.title: each.margins.get(key) for key in keys},
                "error": each.error,
            }

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.case.name,
            "solver": self.result.solver,
            **self._verdict(self.winner),
            "varied": {
                each.key: {"low": each.low, "high": each.high, "unit": each.unit}
                for each in self.ranges
            },
            "model": self.model,
            "budget": self.budget,
            "seed": self.seed,
            "finished": self.finished,
            "candidates": self.counts,
            "confirmations": list(map(self._verdict, self.confirmations)),
            "result": self.result.to_dict(),
            "notes": list(self.notes),
        }

    def _verdict(self, confirmed: Confirmation) -> dict[str, Any]:
        pairs = zip(self.ranges, confirmed.values, strict=True)
        return {
            "passed": confirmed.result.passed,
            "marginal": confirmed.result.marginal,
            "values": {each.key: each.written(value) for each, value in pairs},
            "margin_db": confirmed.worst_db,
            "expected_margin_db": confirmed.expected_db,
            "binding": confirmed.binding.to_dict(),
        }

    def plot(self) -> Figure:
        """Draw the worst margin of each candidate, in turn and against each key."""
        from fractalarray.plots.optimisation import search_figure

        return search_figure(self)

    def save(self, folder: PathLikeName) -> list[Path]:
        """Write best.toml, the files of its confirmed run, search.csv and search.png."""
        from fractalarray.plots.canvas import picture_bytes

        into = OutputFolder(Path(folder), self.case.inputs)
        heading = self.winner.heading if self.finished else f"{UNFINISHED}; {self.winner.heading}"
        files: dict[str, Content] = {
            BEST_NAME: self.text.written(self.changes, heading, into.path),
            TABLE_NAME: lambda path: write_csv(path, self.rows()),
            PICTURE_NAME: picture_bytes(self.plot()),
        }
        # The commands in its report are for the design that was found.
        best = replace(self.result.case, path=into.path / BEST_NAME)
        paths = replace(self.result, case=best).save_with(files, into)
        if self.finished:
            discard_checkpoint(into)
        return paths

    def __repr__(self) -> str:
        return f"<Optimisation {self.case.name!r}, {self.result.solver}: {self.result.outcome}>"
