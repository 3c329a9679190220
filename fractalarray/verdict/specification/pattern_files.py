"""The requirements that one far-field file can speak to: a single beam, at a single frequency."""

import numpy as np

from fractalarray.theory.array_factor import angle_between_deg, unit_vectors
from fractalarray.verdict import metrics
from fractalarray.verdict.beam_profile import HALF_POWER
from fractalarray.verdict.metrics import Metric
from fractalarray.verdict.record import Verdict
from fractalarray.verdict.specification.judging import with_checks
from fractalarray.verdict.specification.quantities import APERTURE, BEAMWIDTH, POINTING, SIDE_LOBE
from fractalarray.verdict.specification.requirements import (
    aperture_check,
    checked,
    limits_of,
    unsupported,
)

_ONE_POINT = "a pattern file has one frequency and one beam, not the band and the scan"
_IMPORT = "this pattern file does not give it; import the whole array instead"


def judge_file_specification(verdict: Verdict) -> Verdict:
    """Return the verdict on a pattern file with its requirements. A file can fail most of them."""
    case, values, checks = verdict.case, _measured(verdict), []
    if not case.requirements:
        return verdict
    for metric, limit in limits_of(case).items():
        if metric == APERTURE:
            checks.append(aperture_check(case, limit))
        elif (value := values.get(metric)) is None:
            checks.append(unsupported(metric, limit, _IMPORT))
        elif (check := checked(metric, value, limit, None)).passed and (case.band or case.scan):
            checks.append(unsupported(metric, limit, _ONE_POINT))
        else:
            checks.append(check)
    return with_checks(verdict, checks)


def _measured(verdict: Verdict) -> dict[Metric, float | None]:
    design, found = verdict.design, verdict.metrics
    theta, phi, widths = found[metrics.DIRECTION], found[metrics.BEAM_PHI], [metrics.BEAMWIDTH]
    if design.symmetry.kind == "line":
        wanted = np.degrees(design.cut_frame.inner(design.beam)[0])
        pointing = None if theta is None else float(abs(theta - wanted))
    else:
        widths.append(metrics.WIDTH_ACROSS)
        pointing = None
        if theta is not None and phi is not None:
            pointing = angle_between_deg(unit_vectors(*np.radians([theta, phi])), design.beam)
    sizes = [size for each in widths if (size := found[each]) is not None]
    width = max(sizes) if len(sizes) == len(widths) and not _may_be_cut_off(verdict) else None
    # If another lobe has become the beam, the side lobes were measured from that one.
    is_wanted = pointing is not None and width is not None and pointing < width
    return {
        SIDE_LOBE: found[metrics.SIDE_LOBE] if is_wanted else None,
        BEAMWIDTH: width,
        POINTING: pointing,
    }


def _may_be_cut_off(verdict: Verdict) -> bool:
    """Tell whether the file has only a part of the pattern, and ends above half power."""
    levels = np.abs(verdict.cut.simulated)
    is_part = verdict.metrics[metrics.SIDE_LOBE_RISE] is None
    return is_part and bool(levels[[0, -1]].max() > HALF_POWER * levels.max())
