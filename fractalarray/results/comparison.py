"""Several designs side by side, over their bands and scans."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from fractalarray.arrays.imported import Imported
from fractalarray.results.hdf5 import load_result
from fractalarray.results.output import OutputFolder
from fractalarray.results.result import Result
from fractalarray.verdict import metrics
from fractalarray.verdict.metrics import Metric
from solver_adapters.constants import Reals, levels_db
from solver_adapters.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL = metrics.DIRECTIVITY, metrics.REALISED_GAIN, metrics.SIDE_LOBE, metrics.BEAMWIDTH


class CutLevels(NamedTuple):
    """The level on a design's cut, in decibels from its highest."""

    frequency_hz: float
    theta_deg: Reals
    level_db: Reals


class Worst(NamedTuple):
    """A metric's worst value. Only a requirement has a verdict, and is searched between points."""

    value: float | None
    error_bar: float | None = None
    passed: bool | None = None


@dataclass(frozen=True, eq=False)
class Compared:
    """The little that a comparison keeps of a result, so that a batch need not hold them all.

    `curves` has each metric's worst value over the scan, at each of `frequencies_hz`. `patterns`
    has the case's own beam at its own frequency, and then at the two ends of its band.
    """

    name: str
    solver: str
    outcome: str
    elements: int
    aperture_m: float | None
    scan_deg: float
    frequencies_hz: Reals
    curves: Mapping[Metric, Reals]
    worst: Mapping[Metric, Worst]
    limits: Mapping[Metric, float]
    cut: str
    patterns: tuple[CutLevels, ...]
    inputs: frozenset[Path]

    @classmethod
    def of(cls, result: Result) -> Self:
        survey, design = result.survey, result.design
        curves = _curves(result)
        worst = {
            metric: Worst(float(metric.sense * np.max(metric.sense * values)))
            for metric, values in curves.items()
        }
        checks = [each for each in result.requirements if each.metric != metrics.APERTURE]
        worst |= {each.metric: Worst(each.value, each.error_bar, each.passed) for each in checks}
        return cls(
            result.name,
            result.solver,
            result.outcome,
            design.element_count,
            _aperture_m(result),
            float(np.linalg.norm(survey.offsets_deg[1:], axis=1).max(initial=0)) if survey else 0.0,
            survey.frequencies_hz if survey else np.array([design.shape.frequency_hz]),
            curves,
            worst,
            {each.metric: each.limit for each in checks},
            str(result.cut),
            _patterns(result),
            result.case.inputs,
        )


def _aperture_m(result: Result) -> float | None:
    """The positions of an import may be only guessed, unless its case gives them."""
    array, design = result.case.array, result.design
    if isinstance(array, Imported) and array.positions is None:
        return None
    return float(f"{design.aperture_wl * design.shape.wavelength_m:.10g}")


def _curves(result: Result) -> dict[Metric, Reals]:
    """Return what was surveyed. A case of one frequency and one beam has its own figures."""
    survey, found = result.survey, result.metrics
    curves: dict[Metric, Reals] = {}
    if not (survey and (survey.has_band or survey.has_scan)):
        own = {metric: found[metric] for metric in _USUAL}
        if (reflection_db := found[metrics.REFLECTION]) is not None:
            own[metrics.VSWR] = float(metrics.vswr(10 ** (reflection_db / 20)))
        curves = {metric: np.array([each]) for metric, each in own.items() if each is not None}
    if survey:
        curves |= {metrics.metric_of(key): values for key, values in survey.worst.items()}
    return curves


def _patterns(result: Result) -> tuple[CutLevels, ...]:
    cut, survey = result.cut, result.survey
    found = [CutLevels(result.design.shape.frequency_hz, cut.theta_deg, levels_db(cut.simulated))]
    if survey and survey.has_band:
        found += [
            CutLevels(float(survey.frequencies_hz[end]), survey.cut_theta_deg, survey.cut_dbi[end])
            for end in (0, -1)
        ]
    return tuple(each._replace(level_db=each.level_db - each.level_db.max()) for each in found)


class Comparison:
    """Designs side by side: one table of their worst values, and their curves overlaid.

    Give it results, or the paths of stored ones. `run_batch` has one as its `comparison`.
    """

    def __init__(self, results: Iterable[Result | Compared | str | PathLike[str]]) -> None:
        if isinstance(results, str | PathLike | Result):
            raise InputError("a comparison takes a list of results; put them in brackets")
        self.designs = tuple(map(_compared, results))
        if not self.designs:
            raise InputError("there is nothing to compare; give at least one result")

    @property
    def labels(self) -> list[str]:
        """Each design's name, with its solver or its number if another has that name."""
        names = [each.name for each in self.designs]
        solved = [f"{each.name}, {each.solver}" for each in self.designs]
        labels = [
            name if names.count(name) == 1 else both
            for name, both in zip(names, solved, strict=True)
        ]
        return [
            label if labels.count(label) == 1 else f"{label} ({number})"
            for number, label in enumerate(labels, 1)
        ]

    @property
    def metrics(self) -> list[Metric]:
        """The usual metrics, and any other on which one of the designs has a limit.

        Nulls are left out, as those of two designs need not lie the same way.
        """
        limited = {metric for each in self.designs for metric in each.limits}
        known = {metric for each in self.designs for metric in each.worst}
        shown = dict.fromkeys((*_USUAL, metrics.VSWR, *(m for m in metrics.TABLE if m in limited)))
        return [metric for metric in shown if metric in known]

    def rows(self) -> list[dict[str, Any]]:
        """Return one row for each design, as in comparison.csv: each metric at its worst."""
        shown = self.metrics
        return [_row(design, shown) for design in self.designs]

    def plot(self, kind: str = "all") -> Figure:
        """Return the designs overlaid: their "patterns", their "curves" over the band, or "all"."""
        from fractalarray.plots.comparison import comparison_figure

        return comparison_figure(self, kind)

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write comparison.html and comparison.csv, and the plots as PDF and PNG."""
        from fractalarray.report.comparison_page import save_comparison

        inputs = frozenset(path for each in self.designs for path in each.inputs)
        return save_comparison(self, OutputFolder(Path(folder), inputs))

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.labels)}>"


def _compared(given: Result | Compared | str | PathLike[str]) -> Compared:
    if isinstance(given, Compared):
        return given
    return Compared.of(given if isinstance(given, Result) else load_result(given))


def _row(design: Compared, shown: Iterable[Metric]) -> dict[str, Any]:
    row: dict[str, Any] = {
        "name": design.name,
        "solver": design.solver,
        "outcome": design.outcome.lower(),
        "elements": design.elements,
        "aperture_m": design.aperture_m,
        "start_hz": float(design.frequencies_hz[0]),
        "stop_hz": float(design.frequencies_hz[-1]),
        "scan_deg": round(design.scan_deg, 6),
    }
    for metric in shown:
        worst = design.worst.get(metric, Worst(None))
        row |= {metric.survey.key: worst.value, f"{metric.survey.key}_error_bar": worst.error_bar}
    return row
