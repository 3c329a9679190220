"""The beam's metrics from a file, as far as its samples are fine enough to give them.

Whatever is done to the file's samples is also done to the ideal's in the same directions. How far
that is from the exact ideal decides whether a metric is given, and is its error bar.
"""

import numpy as np

from fractalarray.case.design import Design
from fractalarray.patterns import FarField, Sampling
from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.theory.symmetry import Frame
from fractalarray.verdict import metrics
from fractalarray.verdict.beam.lobes import Level
from fractalarray.verdict.beam.meter import BeamMeter
from fractalarray.verdict.checks import gap, side_lobe_rise_db
from fractalarray.verdict.error_bars import side_lobe_bars
from fractalarray.verdict.files.edge_of_samples import Interpolated, cut_off, strongest
from fractalarray.verdict.files.frames import is_round
from fractalarray.verdict.files.interpolation import Interpolator, along_cut, over_rings
from fractalarray.verdict.files.notes import Remarks, round_step
from fractalarray.verdict.files.view import FEWEST_DIRECTIONS, View, rows_in_plane, signed_theta_deg
from fractalarray.verdict.metrics import Values
from solver_adapters.constants import Indices, Reals, decibels

_WIDEST_STEP_DEG = 5.0
_LOBES_PER_STEP = 0.55  # about two samples to the finest lobe, λ/aperture wide
_WIDTH_SHARE, _SIDE_LOBE_DB = 0.05, 0.5
WIDTHS = metrics.BEAMWIDTH, metrics.WIDTH_ACROSS
_LOBES = metrics.SIDE_LOBE, metrics.SIDE_LOBE_THETA, metrics.SIDE_LOBE_PHI, metrics.SIDE_LOBE_RISE
_SKIRT_SAMPLES = 3  # of the search grid: from the main lobe's null to the first side lobe's peak
_ALIGNED = 0.9999  # the cosine of 0.8°

Source = tuple[Indices, Interpolator, bool]  # rows of the file, and whether they reach everywhere


def measured_beam(
    pattern: FarField, grid: Sampling, view: View, frame: Reals, scale: complex, remarks: Remarks
) -> Values:
    """Return the metrics that the file gives; `remarks` gets the reasons for the others."""
    design, meter, values = view.design, BeamMeter.of_ideal(view.design), {}
    sphere = _sphere(pattern, grid, design, frame)
    for source in (sphere, _cut(view)):
        if source and (values := _measure(view, source, meter, remarks)):
            break
    if source is sphere and not _has_every_lobe(grid, design, meter, frame @ pattern.grid.axes[2]):
        unseen = (*_LOBES, metrics.SIDE_LOBE_BAR)
        values = {metric: value for metric, value in values.items() if metric not in unseen}
    for metric in (metrics.POINTING, *WIDTHS[: 2 - meter.is_line], _LOBES[0], _LOBES[-1]):
        if metric not in values:
            remarks.evidence.unmeasured.setdefault(metric, samples_needed(design))
    if metrics.SIDE_LOBE not in values and meter.everywhere:
        _bound_side_lobes(view, scale, meter, remarks)
    return values


def samples_needed(design: Design) -> str:
    """Say which samples give all of the beam's metrics."""
    step = round_step(min(_WIDEST_STEP_DEG, _widest_step_deg(design.shape.extent_wl) / 2))
    needed = "the case's cut from end to end"
    if design.symmetry.kind != "line":
        needed = "the sphere or a half that faces the array and holds the whole beam"
    return f"it needs {needed}, in steps of {step:g}° or finer"


def _widest_step_deg(size_wl: float) -> float:
    return float(np.degrees(_LOBES_PER_STEP / size_wl)) * (1 + 1e-6)


def _sphere(pattern: FarField, grid: Sampling, design: Design, frame: Reals) -> Source | None:
    if not (grid.weights_sr is not None and grid.theta_step_deg and grid.phi_step_deg):
        return None
    pattern, frame = pattern.grid.pattern, frame @ pattern.grid.axes.T
    whole, across = (_widest_step_deg(design.shape.span_wl(frame.T[:axes])) for axes in (3, 2))
    if grid.theta_step_deg > min(whole, _WIDEST_STEP_DEG) or grid.phi_step_deg > across:
        return None
    theta, phi = np.radians([pattern.theta_deg, pattern.phi_deg])
    return np.arange(len(theta)), over_rings(theta, phi, Frame(frame.T)), True


def _has_every_lobe(grid: Sampling, design: Design, meter: BeamMeter, pole: Reals) -> bool:
    """Tell whether a ground or the antenna's symmetry accounts for any half that the file lacks.

    `pole` is the file's z, which is normal to the rim of a half space, in the case's coordinates.
    """
    if grid.closed or (design.has_ground and abs(pole @ design.up) > _ALIGNED):
        return True
    return bool((pole @ meter.images @ pole < -_ALIGNED).any())


def _cut(view: View) -> Source | None:
    design, frame = view.design, view.design.cut_frame
    phi_deg = view.chosen.phi_deg if is_round(design) else design.cut_phi_deg
    directions = view.samples.directions @ frame.axes.T
    rows = rows_in_plane(directions, phi_deg)
    signed = signed_theta_deg(directions[rows], phi_deg)
    is_line = design.symmetry.kind == "line"
    theta = np.unique((np.abs(signed) if is_line else signed[signed >= 0]).round(6))
    allowed = min(_WIDEST_STEP_DEG + 1e-6, _widest_step_deg(design.shape.extent_wl))
    if len(theta) < FEWEST_DIRECTIONS or np.diff(theta).max() > allowed:
        return None
    whole = is_line and bool(max(theta[0], 180 - theta[-1]) <= allowed)
    phi = np.radians(design.cut_phi_deg)
    held = along_cut(np.radians(signed), phi, frame)
    normal = unit_vectors(np.pi / 2, phi + np.pi / 2) @ frame.axes

    def in_its_plane(samples: Reals) -> Level:
        """A line's lobes are sought in every direction, and the cut says nothing of the rest."""
        level = held(samples)
        return lambda *toward: level(*toward) * (np.abs(unit_vectors(*toward) @ normal) < 1e-9)

    return rows, in_its_plane if is_line else held, whole


def _measure(view: View, source: Source, meter: BeamMeter, remarks: Remarks) -> Values:
    rows, interpolated, everywhere = source
    levels, floor_db = np.sqrt(view.samples.power[rows]), remarks.floor_db
    if not levels.any():
        return {}
    meter = meter if everywhere else BeamMeter.of_ideal(view.design, everywhere=False)
    design = view.design

    def in_front(samples: Reals) -> Level:
        level = interpolated(samples)
        return lambda theta, phi: level(theta, phi) * design.environment.in_front(theta, phi)

    toward = angles(directions := view.samples.directions[rows])
    ideal = in_front(np.abs(design.polarised(*toward)[0]) * design.environment.visible(*toward))
    trial = meter.measure(ideal)
    tried, errors = meter.values(trial), {}
    for metric in (*WIDTHS, metrics.SIDE_LOBE):
        apart = gap(tried.get(metric), tried.get(metric.ideal))
        errors[metric] = np.inf if apart is None else apart
    shares = [errors[each] / (tried.get(each.ideal) or 1) for each in WIDTHS]
    if max(shares) > _WIDTH_SHARE:
        return {}
    level, covered = in_front(levels), interpolated(np.ones(len(rows)))
    if meter.everywhere or meter.is_line:
        remarks.interpolated = Interpolated(level, covered)
    found = meter.measure(level, rounded=_is_rounded(levels))
    found = strongest(meter, level, found, trial, ideal, directions)
    values = meter.values(found, floor_db)
    for metric in cut_off(meter, found, covered):
        seen, wanted = values.pop(metric, None), values.get(metric.ideal)
        if metric in WIDTHS and seen and wanted:
            remarks.evidence.at_least[metric] = 100 * (seen / wanted - 1)
        if metric in (*WIDTHS, metrics.POINTING):
            remarks.evidence.unmeasured[metric] = "the samples end inside the beam"
    pointing_deg, bars = meter.pointing_error_deg(trial), remarks.evidence.bars
    if metrics.POINTING not in values and any(meter.reference.profiles):
        remarks.evidence.at_least[metrics.POINTING] = meter.pointing_error_deg(found) - pointing_deg
    bars[metrics.POINTING] = pointing_deg, pointing_deg
    bars |= {each: (100 * share,) * 2 for each, share in zip(WIDTHS, shares, strict=True)}
    lobe_db = errors[metrics.SIDE_LOBE]
    if tried.get(metrics.SIDE_LOBE_RISE) is None and not np.isfinite(lobe_db):  # none on one side
        lobe_db = abs(side_lobe_rise_db(tried[_LOBES[0].ideal], tried[_LOBES[0]], floor_db))
    if lobe_db > _SIDE_LOBE_DB:
        values, lobe_db = {key: value for key, value in values.items() if key not in _LOBES}, 0
    elif values.get(metrics.SIDE_LOBE) is not None:
        values[metrics.SIDE_LOBE_BAR] = lobe_db
        bars |= side_lobe_bars(values[metrics.SIDE_LOBE], (lobe_db, lobe_db), floor_db)
    remarks.approximate(
        "sampled beam",
        f"the beam is interpolated between the samples, which moves the ideal's direction by "
        f"{pointing_deg:.2g}°, its beamwidth by {100 * max(shares):.2g} % and its side lobe by "
        f"{lobe_db:.2g} dB",
        lobe_db,
    )
    return values


def _is_rounded(levels: Reals) -> bool:
    """Tell whether the levels near the top are whole hundredths of a decibel apart."""
    hundredths = 2000 * np.log10(levels[levels > levels.max() / 2] / levels.max())
    return bool(np.abs(hundredths - hundredths.round()).max() < 0.01)


def _bound_side_lobes(view: View, scale: complex, meter: BeamMeter, remarks: Remarks) -> None:
    """However coarse the samples, one that is clear of the main lobe bounds the side lobes."""
    samples = view.samples
    clear = meter.lobes.beyond_skirt(_SKIRT_SAMPLES)[meter.grid.nearest(samples.directions)]
    clear &= view.design.environment.in_front(*angles(samples.directions))
    clear &= np.abs(samples.ideal) <= meter.peak * 10 ** (
        (meter.reference.side_lobe_db or -300) / 20
    )
    if clear.any():
        level_db = decibels(abs(scale) * np.sqrt(samples.power[clear].max()) / meter.peak)
        rise_db = side_lobe_rise_db(meter.reference.side_lobe_db, level_db, remarks.floor_db)
        remarks.evidence.at_least |= dict.fromkeys((_LOBES[0], _LOBES[-1]), rise_db)
