"""What a verdict claims, and what it must not hide. Terminal and pages share these words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fractalarray.case.design import Design
from fractalarray.units import spell_hertz
from fractalarray.verdict.checks import Check, NotJudged
from fractalarray.verdict.metrics import (
    HIGHEST_VSWR,
    REFLECTION,
    REFLECTIONS,
    SIDE_LOBE,
    TOTAL_REFLECTION,
    VSWR,
    YIELD,
    Metric,
    vswr,
)
from solver_adapters.constants import Reals

if TYPE_CHECKING:
    from fractalarray.verdict.record import Verdict

# These decide only what is pointed out, and never a status.
_SECOND_BEAM_DB = -1.0  # a lobe this high is a second beam, whatever the layout
_GRATING_LOBE_DB = -10.0  # under this, the element has pressed a grating lobe among the side lobes
_GROSS_TOTAL_DB = -3.0  # half of all the power comes back
_GROSS_VSWR = 20.0  # 82 % of one port's does. The weak ports of a sound taper reach about 13
_OFF_LATTICE = 1e-3  # of a step

_NO_YIELD = "its yield is not judged"
_AXES = "array_axis", "dipole_axis"
_CAUSES = {
    "axes": "has other axes",
    "mirrored": "is mirrored",
    "time convention": "has the opposite time convention",
    "phase centre": "has another phase centre",
}


def headline_of(
    checks: Sequence[Check], figures: Mapping[str, Any], not_judged: Sequence[NotJudged] = ()
) -> str:
    """Say what was asked, and how it came out. `figures` are the metrics as JSON values."""
    lacks_yield = any(each.metric == YIELD for each in not_judged)
    if not checks:
        return _NO_YIELD if lacks_yield else "nothing could be held to a limit"
    required = [check for check in checks if check.is_requirement]
    departures = [check for check in checks if check.metric.tolerance and not check.is_requirement]
    if not all(check.passed for check in checks) and (explanation := figures.get("explanation")):
        axes = [f'`{name}="{explanation[name]}"`' for name in _AXES if explanation[name]]
        return convention_words(explanation) + (f"; give {' '.join(axes)}" if axes else "")
    claims = [_on_requirements(required)] if required else []
    if lacks_yield and all(check.passed for check in required):
        claims = ["meets its other requirements", _NO_YIELD] if required else [_NO_YIELD]
    if not all(check.passed for check in departures):
        claims.append("differs from its ideal")
    elif departures:
        claims.append("matches its ideal")
    if len(required) + len(departures) < len(checks):  # the audit's check, which only ever fails
        return "; ".join(["its files are in doubt", *claims[: bool(required)]])
    if not (required or lacks_yield) and all(check.passed for check in checks):
        claims.append("it has no requirements")
    return "; ".join(claims)


def _on_requirements(required: Sequence[Check]) -> str:
    failed = [check for check in required if not check.passed]
    if not failed:
        return "meets its specification"
    if not (missed := sum(check.value is not None for check in failed)):
        return "cannot be shown to meet its specification"
    if len(required) == 1:
        return "misses its one requirement"
    return f"misses {missed} of its {len(required)} requirements"


def convention_words(explanation: Mapping[str, Any]) -> str:
    """Name the differences of convention that explain a pattern file's mismatch."""
    return f"the file {' and '.join(_CAUSES[cause] for cause in explanation['causes'])}"


def warnings_of(verdict: Verdict) -> tuple[str, ...]:
    """Return the gross faults that no requirement limits."""
    limited = {check.metric for check in verdict.checks if check.is_requirement}
    found: list[str] = []
    if SIDE_LOBE not in limited and verdict.case.array.kind != "nec":
        found += _on_lobes(verdict)
    if limited.isdisjoint(REFLECTIONS):
        found += _on_mismatch(verdict)
    return tuple(found)


def _on_lobes(verdict: Verdict) -> Iterator[str]:
    design, survey = verdict.design, verdict.survey
    if survey and SIDE_LOBE.survey.key in survey.values:
        levels, beams = survey.values[SIDE_LOBE.survey.key], survey.beams
        scales = survey.frequencies_hz / design.shape.frequency_hz
    elif (own := verdict.metrics[SIDE_LOBE]) is not None:
        levels, beams, scales = np.array([[own]]), design.beam[None], np.ones(1)
    else:
        return
    is_grating = _has_grating_lobe(design, scales, beams) & (levels > _GRATING_LOBE_DB)
    gross = np.where(is_grating | (levels > _SECOND_BEAM_DB), levels, -np.inf)
    worst = int(gross.round(2).argmax())
    if np.isfinite(level := gross.flat[worst]):
        what = "a grating lobe" if is_grating.flat[worst] else "a second beam"
        yield (
            f"{what} reaches {level:z.1f} dB{_where(verdict, SIDE_LOBE, worst)}; "
            "requirements.max_side_lobe_db would limit it"
        )


def _has_grating_lobe(design: Design, scales: Reals, beams: Reals) -> np.ndarray:
    """Tell, for F multiples of the frequency and B beams, whether a grating lobe is visible.

    If all the elements lie on steps of d along an axis, the array factor repeats every λ/d there.
    """
    visible = np.zeros((len(scales), len(beams)), bool)
    spanned = design.symmetry.spanned
    for axis, coordinates in zip(np.eye(3), design.positions_wl.T, strict=True):
        gaps = np.diff(np.sort(coordinates))
        gaps = gaps[gaps > 1e-6]
        if not len(gaps) or np.abs((gaps / gaps.min() + 0.5) % 1 - 0.5).max() > _OFF_LATTICE:
            continue
        periods = axis / (gaps.min() * scales[:, None, None])
        for lobes in (beams + periods, beams - periods):
            visible |= np.linalg.norm(lobes @ spanned.T, axis=-1) <= 1 + 1e-9
    return visible


def _on_mismatch(verdict: Verdict) -> Iterator[str]:
    survey, total_db = verdict.survey, verdict.metrics[TOTAL_REFLECTION]
    highest, where = 1.0, ""
    if survey and (ratios := survey.values.get(VSWR.survey.key)) is not None:
        worst = int(np.nan_to_num(ratios).round(2).argmax())
        highest, where = ratios.flat[worst], _where(verdict, VSWR, worst)
    elif (reflection_db := verdict.metrics[REFLECTION]) is not None:
        highest = float(vswr(10 ** (reflection_db / 20)))
    if highest >= HIGHEST_VSWR:
        what = f"a port returns all the power that it is sent, or more{where}"
    elif highest > _GROSS_VSWR:
        what = f"the active VSWR reaches {highest:.0f}{where}"
    elif total_db is not None and total_db > _GROSS_TOTAL_DB:
        what = f"{10 ** (total_db / 10):.0%} of the power is reflected".replace("%", " %")
    else:
        return
    yield f"{what}; requirements.max_active_vswr would limit that"


def _where(verdict: Verdict, metric: Metric, point: int) -> str:
    """Name a point of the survey, counted through its beams at each frequency in turn."""
    if not (survey := verdict.survey) or metric.survey.key not in survey.values:
        return ""
    row, beam = divmod(point, len(survey.beams))
    words = f" at {spell_hertz(survey.frequencies_hz[row])}" if survey.has_band else ""
    if survey.has_scan:
        words += f", scanned {np.linalg.norm(survey.offsets_deg[beam]):.0f}°"
    return words
