"""Imports whose elements are turned or mirrored, against native solves and direct superposition."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from synthetic_imports import HERTZ, HuygensArray, imported_case, lattice

import fractalarray as fa

FAULTS = Path(__file__).parents[1] / "data" / "faults"


@dataclass(frozen=True, eq=False)
class TurnedArray(HuygensArray):
    """Each port's field leads by a phase, as that of a turned circularly polarised element does."""

    turns_deg: tuple[float, ...] = ()

    @property
    def phases(self):
        return np.exp(1j * np.radians(self.turns_deg))

    def currents(self, waves, hertz=HERTZ):
        return super().currents(np.diag(self.phases) @ waves, hertz)

    def scattering(self, hertz=HERTZ):
        return np.outer(self.phases, self.phases) * HuygensArray(self.positions_m).scattering(hertz)


def run_turned(folder, turns_deg, phases_deg):
    rows = 2 if len(turns_deg) > 4 else 1
    array = TurnedArray(lattice(len(turns_deg) // rows, rows).positions_m, turns_deg=turns_deg)
    return array, fa.run(imported_case(array.write(folder), {"phases_deg": phases_deg}))


def imported_again(case, folder):
    native = fa.solve(case, solver="nec2")
    native.save_embedded(folder)
    return native, next(folder.glob("*-imported.toml"))


@pytest.mark.parametrize(
    ("name", "gain_dbi"), [("sequential-rotation", 10.80), ("mirrored-feeds", 12.79)]
)
def test_turned_dipoles_have_the_gain_that_was_solved(nec2, tmp_path, name, gain_dbi):
    result = fa.run(imported_again(FAULTS / f"{name}.toml", tmp_path)[1])
    assert result.figures["realised_gain_dbi"] == pytest.approx(gain_dbi, abs=0.01)
    assert result.passed
    assert not any("difference pattern" in note for note in result.notes)


def test_a_small_turn_fills_the_array_factors_null(nec2, tmp_path):
    along, across = np.cos(np.radians(12)), np.sin(np.radians(12))
    array = {
        "kind": "table",
        "rows": [[0, 0, -0.3, 1, 0], [0, 0, 0.3, 1, 180]],
        "orientations": [[along, 0, across], [along, 0, -across]],
    }
    native, file = imported_again(fa.make_case(frequency=1e9, array=array, ground={}), tmp_path)
    true, found = (each.figures["realised_gain_dbi"] for each in (native.result(), fa.run(file)))
    assert found == pytest.approx(true, abs=0.01)


@pytest.mark.parametrize("turns_deg", [(0, 90, 180, 270), (0, 0, 0, 180, 0, 0, 0, 0)])
def test_a_feed_that_makes_up_for_the_turns_gives_a_sum_beam(tmp_path, turns_deg):
    array, result = run_turned(tmp_path, turns_deg, [-each for each in turns_deg])
    waves, found = array.phases.conj(), result.figures
    assert found["realised_gain_dbi"] == pytest.approx(
        array.realised_gain_dbi(waves, 0, 0), abs=1e-3
    )
    assert found["directivity_dbi"]["ideal"] == pytest.approx(
        array.directivity_dbi(waves, 0, 0), abs=0.01
    )
    assert result.findings == ()
    # It is its own ideal, so no tolerance has passed.
    assert result.checks == ()
    assert "share no pattern" in result.not_judged[0].reason


def test_mirrored_halves_fed_in_phase_make_a_difference_pattern(tmp_path):
    array, result = run_turned(tmp_path, (0, 0, 180, 180), [0] * 4)
    peak_dbi = array.realised_gain_dbi(np.ones(4), np.linspace(0, 90, 901), 0).max()
    assert any("difference pattern" in note for note in result.notes)
    assert result.figures["realised_gain_dbi"] == pytest.approx(peak_dbi, abs=0.01)


def test_a_stored_result_keeps_each_ports_pattern(tmp_path):
    result = run_turned(tmp_path / "export", (0, 180, 0), [0, 180, 0])[1]
    result.save(tmp_path)
    directions = np.array([[0, 0, 1], [0.6, 0, 0.8]])
    stored = fa.load_result(tmp_path).design
    assert stored.ideal_toward(directions) == pytest.approx(result.design.ideal_toward(directions))


@pytest.mark.parametrize(("spacing_wl", "touchstone"), [(0.12, True), (0.5, False)])
def test_coupling_does_not_make_like_elements_unlike(tmp_path, spacing_wl, touchstone):
    folder = lattice(4, 4, spacing_wl).write(tmp_path, touchstone=touchstone)
    assert not imported_case(folder).design.is_mixed
