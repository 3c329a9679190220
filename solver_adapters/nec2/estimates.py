"""The other meshes that are solved to estimate NEC-2's errors, and those estimates."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, takewhile

import numpy as np

from solver_adapters.constants import Reals
from solver_adapters.model import dipole_segments
from solver_adapters.nec2.authored import COARSER, has_overlaps
from solver_adapters.nec2.mesh import Mesh, fits, has_steps
from solver_adapters.nec2.response import scale_reactances
from solver_adapters.nec2.segments import steps_in_radius
from solver_adapters.nec2.soil import without_soil
from solver_adapters.response import Response
from solver_adapters.solution import Approximation

MAIN, STEPS = "ports", "steps"
_COARSE, _FINE = "coarse", "fine"
# What those two are compared with, if not the main one.
_COARSE_GRID, _ISOLATED = "grid", "isolated"
_CLEARLY_FEWER = 0.85
_SPLITS = 2, 3, 4
_MOST_FINE_SEGMENTS = 1500  # a few seconds; past this, one element stands for all
_MOST_QUICK_SEGMENTS = 400  # a fifth of a second for each frequency
_TIP_HALVINGS = 2
EQUIVALENT_WIRE = "equivalent wire"
# That wire has the tubes' reactance but not their current, so the feed acts as if through a
# transformer. The ratio is empirical: it covers `radiation.thin_wire` on 84 dipoles and Yagis.
TURNS_RATIO = 1.05


def coarser(count: int) -> int:
    return max(3, (2 * count // 3 - 1) | 1)


def finer(count: int) -> int:
    return int(1.5 * count) | 1


def meshes_to_solve(main: Mesh) -> dict[str, Mesh]:
    """Return the meshes to solve, by the name of their deck."""
    found, base = {MAIN: main} | without_soil(main), main
    if main.revision > 1 and _is_stepped(main) and fits(other := replace(main, perturbed=True)):
        found[STEPS] = other
    if main.grid:
        grid = replace(main, grid_count=coarser(main.grid_count))
        if fits(grid) and grid.total < main.total:
            found[_COARSE_GRID] = base = grid
    if main.split:
        return found | _other_split(base)
    if not main.resolves_gaps:
        return found
    if not main.grid and (tipped := _with_finer_tips(main)):
        return found | {_FINE: tipped}
    coarse = replace(base, count=coarser(main.count))
    is_coarser = fits(coarse) and coarse.wire_total < _CLEARLY_FEWER * main.wire_total
    with_coarse = found | {_COARSE: coarse} if is_coarser else found
    if main.model.axis >= 0 or (is_coarser and not _has_gaps_in_a_row(main)):
        return with_coarse
    # An element of many short pieces has no coarser mesh, and several gaps leave it a poor one.
    fine, single = replace(base, count=finer(main.count)), {}
    if fine.total > _MOST_FINE_SEGMENTS and is_coarser:
        return with_coarse
    if fine.total > _MOST_FINE_SEGMENTS and len(main.elements) > 1:
        largest, *_ = main.copies[max(main.copies, key=len)]
        single[_ISOLATED] = base = replace(main, model=main.model.isolated(largest))
        fine = base.at(finer(main.count))
    if fits(fine) and base.wire_total < _CLEARLY_FEWER * fine.wire_total:
        return found | single | {_FINE: fine}
    return with_coarse


def _with_finer_tips(main: Mesh) -> Mesh | None:
    """Return a mesh that is twice as fine and finer still at the free ends, if it is quick.

    Charge gathers at the end of a thin wire, and equal segments follow it so slowly that two such
    meshes may agree while both are off. This one removes nearly all of that error, and half of the
    feed gap's. The segments that close wires need have halved the latter already.
    """
    usual = dipole_segments(main.step_wl * main.count)
    is_refined = usual < main.count <= main.count_for_gaps
    fine = replace(main, count=finer(main.count) if is_refined else 2 * main.count - 1)
    tipped = replace(fine, tip_halvings=_TIP_HALVINGS)
    is_quick = fine.total < tipped.total <= _MOST_QUICK_SEGMENTS
    return tipped if is_quick and fits(tipped) else None


def _has_gaps_in_a_row(mesh: Mesh) -> bool:
    wires = ([wire for wire, _ in each.ports] for each in mesh.model.distinct_elements)
    return any(len(set(each)) < len(each) for each in wires)


def _other_split(base: Mesh) -> dict[str, Mesh]:
    """Return a deck on finer segments, which follow its close wires if they can; else coarser."""

    def serves(mesh: Mesh) -> bool:
        overlaps = any(map(has_overlaps, mesh.copies))
        return fits(mesh) and (not overlaps or any(map(has_overlaps, base.copies)))

    finer_ones = [replace(base, split=base.split * parts) for parts in _SPLITS]
    usable = (
        each
        for each in takewhile(lambda mesh: mesh.total <= _MOST_FINE_SEGMENTS, finer_ones)
        if base.wire_total < _CLEARLY_FEWER**2 * each.wire_total and serves(each)
    )
    if first := next(usable, None):
        return {_FINE: next((each for each in chain([first], usable) if each.resolves_gaps), first)}
    coarse = replace(base, split=base.split // 2 or COARSER)
    if coarse.wire_total < _CLEARLY_FEWER * base.wire_total and serves(coarse):
        return {_COARSE: coarse}
    return {}


def approximations(
    solved: Mapping[str, Mesh], responses: Mapping[str, Response], volts: Reals, exported: bool
) -> tuple[list[Approximation], list[str]]:
    """Return the approximations, and warnings on those that the `responses` cannot estimate.

    An `exported` deck holds the main mesh alone, whatever others would fit.
    """
    main, found, warnings = solved[MAIN], [], []

    def not_estimated(name: str, warning: str) -> None:
        found.append(Approximation(name, warning))
        warnings.append(warning)

    if other := next((name for name in (_COARSE, _FINE) if name in responses), None):
        found.append(_segments(solved, responses, other))
    else:
        why = _why_no_other_mesh(main, exported)
        not_estimated("segments", f"the error from the segment length is not estimated{why}")
    if main.split and other and not solved.get(_FINE, main).resolves_gaps:
        not_estimated("close wires", f"the error is not estimated{_why_no_other_mesh(main, False)}")
    if STEPS in responses:
        found.append(_steps(main, responses[STEPS]))
        if main.has_equivalent_wires:
            found.append(_equivalent_wire(responses[MAIN]))
    elif _is_stepped(main):
        not_estimated("steps in radius", "the error from the steps in radius is not estimated")
    if main.grid:
        text = f"the ground plate is a grid of wires up to {main.grid_cell_wl:.2g} λ apart"
        if _COARSE_GRID in responses:
            coarse = solved[_COARSE_GRID]
            text += f"; estimated by the change from {coarse.grid_cell_wl:.2g} λ"
            ratio = main.grid_count / coarse.grid_count
            found.append(Approximation("wire grid", text, None, responses[_COARSE_GRID], ratio))
        else:
            not_estimated("wire grid", f"{text}; the error from that is not estimated")
    if (volts != 1).any():
        found.append(_feed_voltage(responses[MAIN], volts, main))
    return found, warnings


def _why_no_other_mesh(main: Mesh, exported: bool) -> str:
    if not main.resolves_gaps:
        fix = "Raise solver.split" if main.split else f"Set solver.segments = {main.count_for_gaps}"
        return (
            f", and may be large: segments of {main.step_wl:.2g} λ cannot follow wires that are "
            f"{main.gap_wl:.2g} λ apart. {fix}, or use openems"
        )
    if main.model.axis < 0 and not exported:
        return ", since no other segments fit this element"
    return "; `converge` measures it"


def _is_stepped(mesh: Mesh) -> bool:
    return any(map(steps_in_radius, mesh.model.distinct_elements))


def _steps(main: Mesh, perturbed: Response) -> Approximation:
    text = "stepped tubes are solved as their equivalent uniform wire; estimated by detuning that"
    if has_steps(main):
        text = "NEC-2 finds about half of what steps in radius do; estimated by leaving them out"
    return Approximation("steps in radius", text, None, perturbed, cell_ratio=2.0)


def _equivalent_wire(response: Response) -> Approximation:
    """Detuning misses this error wherever the impedance holds still, as a Yagi's may."""
    square, loss = TURNS_RATIO**2, response.loss_ohm
    radiators = response.driven(TURNS_RATIO * np.eye(len(response.impedance_ohm), dtype=complex))
    return Approximation(
        EQUIVALENT_WIRE,
        f"its current is not that of the tubes; estimated by {square - 1:.0%} more impedance",
        alternative=Response(
            square * response.impedance_ohm, radiators, None if loss is None else square * loss
        ),
    )


def _segments(
    solved: Mapping[str, Mesh], responses: Mapping[str, Response], other: str
) -> Approximation:
    base = next(name for name in (_ISOLATED, _COARSE_GRID, MAIN) if name in responses)
    main, response = solved[MAIN], responses[MAIN]
    own, changed = (max(map(len, solved[name].copies)) for name in (base, other))
    what = "a dipole" if main.model.axis >= 0 else "an element"
    text = f"{own} segments {what}; estimated by the change from {changed}"
    if main.split:
        whose = f"segments, cut into {own}" if main.split > 1 else f"{own} segments"
        text = f"the deck's {whose}; estimated by the change to {changed}"
    if base == _ISOLATED:
        text += ", in the impedance of one element alone"
        changes = np.diag(responses[other].impedance_ohm - responses[base].impedance_ohm)
        shifted = response.impedance_ohm + max(changes, key=abs) * np.eye(main.model.ports)
        alternative = replace(response, impedance_ohm=shifted)
    elif base == _COARSE_GRID:
        alternative = _shifted(response, responses[base], responses[other])
    else:
        alternative = responses[other]
    if solved[other].tip_halvings:
        text += ", shorter at the tips"
        return Approximation("segments", text, None, alternative, cell_ratio=0.5)
    ratio = solved[base].wire_total / solved[other].wire_total
    # A first-order error is the change over |ratio − 1|, whichever mesh is the finer.
    return Approximation("segments", text, None, alternative, cell_ratio=1 + abs(ratio - 1))


def _shifted(response: Response, before: Response, after: Response) -> Response:
    """Return a response with the change from `before` to `after` added."""
    loss = response.loss_ohm
    if loss is not None and before.loss_ohm is not None and after.loss_ohm is not None:
        loss = loss + after.loss_ohm - before.loss_ohm
    undone = before.driven(-np.eye(len(response.impedance_ohm), dtype=complex))
    return Response(
        response.impedance_ohm + after.impedance_ohm - before.impedance_ohm,
        response.radiators + after.radiators + undone,
        loss,
    )


def _feed_voltage(response: Response, volts: Reals, mesh: Mesh) -> Approximation:
    furthest = volts[np.abs(volts - 1).argmax()]
    unscaled = scale_reactances(response.impedance_ohm, volts**-0.5, mesh)
    return Approximation(
        "feed voltage",
        f"at a joint NEC-2 gives off {furthest:.3f} times the power that the feed accepts, and the "
        "impedances are corrected for it; estimated by the change in reactance",
        alternative=replace(response, impedance_ohm=unscaled),
    )
