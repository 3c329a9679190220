"""NEC-2 on grounds, loss and wires of any shape: against closed forms, measurements and nec2c."""

import re
import subprocess

import numpy as np
import pytest
from wire_models import (
    ALONG_Z,
    DOWN,
    FOLDED,
    HAT,
    ORIGIN,
    ROW,
    UP,
    VEE,
    directivity_dbi,
    element,
    model,
    monopole,
    rod,
    watts,
)

from fractalarray.elements.koch import koch_points
from fractalarray.patterns import read_patterns
from solver_adapters import (
    Control,
    Deck,
    ExportRequest,
    Ground,
    InputError,
    SolverFailedError,
)
from solver_adapters.nec2 import Nec2, estimates
from solver_adapters.radiation.radiators import field_toward
from solver_adapters.running.runner import Runner
from solver_adapters.skin import internal_impedance_ohm_per_wl


@pytest.fixture
def solve(runner, nec2):
    return lambda *given, **settings: runner.solve(nec2, model(*given), settings)


@pytest.fixture
def nec2c(program, tmp_path):
    def run(deck):
        (tmp_path / "a.nec").write_text(deck)
        subprocess.run([program("nec2c"), "-i", "a.nec", "-o", "a.out"], cwd=tmp_path, check=True)
        return tmp_path / "a.out"

    return run


def printed_gain_dbi(output):
    return float(output.read_text().partition("DEGREES   DEGREES")[2].splitlines()[1].split()[4])


@pytest.mark.parametrize(
    ("height", "ohm", "dbi"), [(0.1, 21.72 + 61.67j, 8.826), (0.25, 85.60 + 72.42j, 7.485)]
)
def test_a_dipole_over_ground_meets_the_induced_emf_of_it_and_its_image(solve, height, ohm, dbi):
    solution = solve(element(rod(0.5), radius=1e-6), ORIGIN, Ground(height))
    assert directivity_dbi(solution, UP) == pytest.approx(dbi, abs=0.05)
    # A real wire nears the sinusoid only as 1/ln(L/a), which is 0.08 here.
    assert solution.response.impedance_ohm.item() == pytest.approx(ohm, rel=0.08)


@pytest.mark.parametrize("radius", [1e-5, 2e-3])
def test_a_monopole_is_half_its_dipole(solve, radius):
    half = solve(monopole(radius=radius), ORIGIN, Ground(0.0))
    whole = solve(element(rod(0.5), radius=radius))
    assert directivity_dbi(half, ALONG_Z) == pytest.approx(5.161, abs=0.1)
    # Their segments differ, but by less than the dipole's own two meshes do.
    ohm = whole.response.impedance_ohm
    coarse = solve(element(rod(0.5), radius=radius), segments=7).response.impedance_ohm
    assert abs(2 * half.response.impedance_ohm - ohm) < abs(coarse - ohm) < 0.025 * abs(ohm)
    assert [each.name for each in half.approximations] == ["segments"]


@pytest.mark.parametrize(
    ("one", "height", "wire", "source", "toward", "angles", "limit_db"),
    [
        (element(rod(0.5)), 0.3, "21 {0} {2} 0.3 {0} {3} 0.3", 11, UP, "0 0", 0.05),
        (monopole(), 0.0, "20 {0} {1} 0 {0} {1} 0.25", 1, (np.pi / 2, 0), "90 90", 0.1),
    ],
    ids=["dipoles", "monopoles"],
)
def test_an_array_over_ground_agrees_with_a_deck_written_by_hand(
    solve, nec2c, one, height, wire, source, toward, angles, limit_db
):
    volts = np.array([1, 0.8 + 0.5j, 0.6 - 0.3j])
    cards = [
        f"GW {tag} {wire.format(z, x, x - 0.25, x + 0.25)} 0.001"
        for tag, (x, _, z) in enumerate(ROW, 1)
    ]
    cards += ["GE 1", "GN 1", "FR 0 1 0 0 299.8 0"]
    cards += [f"EX 0 {tag} {source} 0 {v.real} {v.imag}" for tag, v in enumerate(volts, 1)]
    output = nec2c("\n".join(["CE", *cards, f"RP 0 1 1 1000 {angles} 0 0", "EN\n"]))
    solution = solve(one, ROW, Ground(height))
    currents = np.linalg.solve(solution.response.impedance_ohm, volts)
    found = directivity_dbi(solution, toward, currents)
    assert found == pytest.approx(printed_gain_dbi(output), abs=limit_db)


@pytest.mark.parametrize(
    ("step", "directors", "measured_dbd"),
    [
        (0.2, [0.428, 0.424, 0.428], 9.2),
        (0.25, [0.428, 0.420, 0.420, 0.428], 10.2),
        (0.2, [0.428, 0.420, 0.407, 0.398, 0.394, 0.390, *[0.386] * 9], 13.4),
    ],
)
def test_yagis_have_the_gain_that_viezbicke_measured(solve, step, directors, measured_dbd):
    """NBS Technical Note 688 (1976), good to 0.5 dB."""
    rods = [rod(length, step * place) for place, length in enumerate(directors, 1)]
    solution = solve(element(rod(0.445), rod(0.482, -0.2), *rods, radius=0.00425))
    assert directivity_dbi(solution, UP) - 2.15 == pytest.approx(measured_dbd, abs=0.5)
    assert solution.warnings == ()


@pytest.mark.parametrize(
    "antenna",
    [
        model((VEE, FOLDED, element(rod(0.7), feed=(0, 0.3), conductivity=1e4)), ROW),
        model((HAT, monopole(), HAT), ROW, Ground(0.0), 14e6),
        model(element(koch_points(0.36, 1)), ROW[:2], Ground(0.2)),
        model(monopole(conductivity=1e4), ROW[1:], Ground(0.0, 0.2)),
    ],
    ids=["mixed", "grounded", "koch", "plate"],
)
def test_our_field_and_loss_are_those_that_nec2c_prints(antenna, runner, nec2, nec2c, tmp_path):
    weights = np.exp(1j * np.arange(antenna.ports))
    request = ExportRequest("nec", "a", weights)
    deck = nec2.export(antenna, {}, request).files["a.nec"]
    assert max(map(len, deck.splitlines())) <= 80
    printed = read_patterns(nec2c(deck))[-1]
    theta, phi = np.radians([printed.theta_deg, printed.phi_deg])
    toward = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    turned = "its z is X here, its x is Y" in deck
    assert turned == ("ground" in antenna.features)
    x, y, z = toward[[1, 2, 0]] if turned else toward
    expected = np.hypot(abs(printed.e_theta), abs(printed.e_phi))
    efficiency = float(re.search(r"EFFICIENCY *= *(\S+)", (tmp_path / "a.out").read_text())[1])
    for solution in (
        nec2.read_exported(antenna, {}, request, tmp_path),
        runner.solve(nec2, antenna, {}),
    ):
        field = field_toward(
            solution.response.driven(weights[:, None]), np.arccos(z), np.arctan2(y, x)
        )
        # In volts, with no fitted constant. nec2c prints five digits.
        assert np.abs(np.linalg.norm(field[0], axis=0) - expected).max() < 3e-4 * expected.max()
        radiated, lost, accepted = watts(solution, weights)
        assert radiated + lost == pytest.approx(accepted, rel=0.02)  # the health check allows 0.05
    if antenna.plate_wl is not None:
        return
    first = np.linalg.inv(solution.response.impedance_ohm)[:, 0]
    _, lost, accepted = watts(solution, first)
    assert 100 * (1 - lost / accepted) == pytest.approx(efficiency, abs=0.1)


@pytest.mark.parametrize("engine", ["default", "nec2c"])
def test_example_2_of_the_nec2_guide(engine, nec2, program, monkeypatch, tmp_path):
    if engine == "nec2c":
        monkeypatch.setenv("FRACTALARRAY_NEC2C", program("nec2c"))
    scale = 300 / 299.8
    thin = model(element(rod(0.5 * scale), radius=1e-5 * scale, conductivity=3.72e7), hertz=300e6)
    with Runner(jobs=1) as runner:
        radiated, lost, _ = watts(runner.solve(nec2, thin, {}))
    # The guide's 73.45 % is 1 − loss/input, and its `EX 5` source overstates the input by 3 %. Its
    # own pattern, whose average gain is 0.7025, makes that 0.7025 / (0.7025 + 0.2655).
    assert radiated / (radiated + lost) == pytest.approx(0.7257, abs=0.002)
    # With the guide's segments and source, our loss card gives the guide's impedance.
    ((name, text),) = nec2.write_decks(thin, {})[0].files.items()
    deck = Deck(
        "a", {name: re.sub(r"(GW 1|LD 2 0 1) 11", r"\1 8", text).replace("EX 0 1 6", "EX 5 1 5")}
    )
    deck.write(tmp_path)
    nec2.run_deck(nec2.locate(), deck, tmp_path, Control())
    if (saved := tmp_path / "currents.npy").exists():
        centres = np.load(saved)[0]
    else:
        table = (tmp_path / "model.out").read_text().partition("CURRENTS AND LOCATION")[2]
        centres = [complex(*map(float, row.split()[6:8])) for row in table.splitlines()[5:13]]
    # The source is between the two middle segments, where the current is 1/cos(k Δ/2) of theirs;
    # the charge at the source adds to the imaginary part only.
    conductance = centres[4].real / np.cos(np.pi / 16)
    assert conductance == pytest.approx((1 / (112.43 + 65.43j)).real, rel=0.005)  # near a sinusoid


@pytest.mark.parametrize("hertz", [3.5e6, 5.8e9])
def test_a_thin_dipole_loses_what_a_sinusoidal_current_would(runner, nec2, hertz):
    lossy = model(element(rod(0.5), radius=1e-5, conductivity=5.8e7), hertz=hertz)
    per_wl = internal_impedance_ohm_per_wl(1e-5, 5.8e7, hertz).real
    radiated, lost, accepted = watts(runner.solve(nec2, lossy, {}))
    assert radiated / accepted == pytest.approx(73.08 / (73.08 + per_wl / 4), abs=0.005)
    assert radiated + lost == pytest.approx(accepted, rel=0.005)


def test_a_plate_tends_to_the_endless_plane(solve):
    dipole = element(rod(0.475))
    endless, *plates = (solve(dipole, ORIGIN, Ground(0.25, m)) for m in (None, 0.15, 0.45, 0.9))
    ohm = [abs(each.response.impedance_ohm - endless.response.impedance_ohm) for each in plates]
    back_db = [directivity_dbi(each, DOWN) - directivity_dbi(each, UP) for each in plates]
    assert ohm[0] > ohm[1] > ohm[2] and ohm[2] < 1
    assert back_db[0] > back_db[1] > back_db[2] and back_db[2] < -20
    assert [each.name for each in plates[0].approximations] == ["segments", "wire grid"]


def test_a_monopole_on_a_plate_does_not_depend_on_the_grid(solve):
    """Uncorrected, the resistance moves by 3 %; with wires at the plate's edge, D by 0.2 dB."""
    coarse, fine = (solve(monopole(), ORIGIN, Ground(0.0, 0.5), segments=n) for n in (11, 17))
    ohm = [each.response.impedance_ohm.real for each in (coarse, fine)]
    assert ohm[0] == pytest.approx(ohm[1], rel=0.015)
    toward = np.pi / 2, np.pi / 4
    assert directivity_dbi(coarse, toward) == pytest.approx(directivity_dbi(fine, toward), abs=0.05)
    assert "feed voltage" in [each.name for each in fine.approximations]


@pytest.mark.parametrize("height", [0.1, 0.35])
def test_a_monopole_on_a_plate_has_nearly_its_impedance_over_the_plane(solve, height):
    """As NEC-2 prints it, the short one's resistance is 60 % high, and its reactance 25 %."""
    post = element([[0, 0, 0], [0, height, 0]], radius=1e-4, feed=(0, 0.0))
    plane, plate = (solve(post, ORIGIN, Ground(0.0, m)).response.impedance_ohm for m in (None, 0.5))
    # The edge of a plate this size moves the resistance by a few percent.
    assert plate.real == pytest.approx(plane.real, rel=0.05)
    assert plate.imag == pytest.approx(plane.imag, rel=0.03)


def test_a_feed_at_a_bend_is_the_feed_on_a_straight_wire_as_the_bend_opens(solve):
    left, right = [-0.25, 1e-3, 0], [0.25, 1e-3, 0]
    straight = solve(element(rod(0.5))).response
    for bent in (
        element([left, [0, 0, 0], right]),
        element([[0, 0, 0], right], [[0, 0, 0], left], feed=(0, 0.0)),
        element([left, [0, 0, 0]], [right, [0, 0, 0]], feed=(0, 1.0)),
    ):
        response = solve(bent).response
        assert response.impedance_ohm == pytest.approx(straight.impedance_ohm, rel=0.005)
        fields = [field_toward(r.radiators, *np.array(UP)[:, None]) for r in (response, straight)]
        assert fields[0][0, 1] == pytest.approx(fields[1][0, 1], rel=0.01)  # the sign too


def test_a_folded_dipole_agrees_with_a_deck_written_by_hand(solve, nec2c):
    wires = ["11 -.23 0 0 .23 0 0", "1 .23 0 0 .23 .02 0", "11 .23 .02 0 -.23 .02 0"]
    wires.append("1 -.23 .02 0 -.23 0 0")
    cards = [f"GW {tag} {wire} .001" for tag, wire in enumerate(wires, 1)]
    output = nec2c("\n".join(["CE", *cards, "GE 0", "EX 0 1 6 0 1 0", "XQ", "EN\n"]))
    row = output.read_text().partition("ANTENNA INPUT")[2].splitlines()[3].split()
    ours = solve(FOLDED, segments=11).response.impedance_ohm.item()
    assert ours == pytest.approx(complex(float(row[6]), float(row[7])), rel=1e-3)


def test_the_first_resonance_of_a_koch_dipole_falls_with_each_stage(solve):
    """Each length lies between the resonances of two stages, so X changes sign there."""
    for stage, length in enumerate([0.44, 0.37, 0.325]):
        before, after = (
            solve(element(koch_points(length, stages), radius=2e-4))
            for stages in (stage, stage + 1)
        )
        assert before.response.impedance_ohm.imag < 0 < after.response.impedance_ohm.imag
        assert after.approximations[0].name == "segments"


def test_one_element_sizes_the_segment_error_of_a_large_array_of_fine_ones(solve, monkeypatch):
    koch = element(koch_points(0.34, 2), radius=5e-4)
    monkeypatch.setattr(estimates, "_MOST_QUICK_SEGMENTS", 100)
    whole = solve(koch, ROW).approximations[0]
    monkeypatch.setattr(estimates, "_MOST_FINE_SEGMENTS", 100)
    solution = solve(koch, ROW)
    lone = solution.approximations[0]
    assert "one element alone" in lone.description and "alone" not in whole.description
    ours, full = (
        e.alternative.impedance_ohm - solution.response.impedance_ohm for e in (lone, whole)
    )
    assert np.abs(ours - full).max() < 0.1 * np.abs(full).max()


@pytest.mark.parametrize("antenna", [model(VEE), model(monopole(), ORIGIN, Ground(0.0, 0.3))])
def test_refinements_refine(antenna):
    seconds = [Nec2().write_decks(antenna, s)[0].seconds for s in Nec2().refinements(antenna, {})]
    assert seconds[0] < seconds[1] < seconds[2]


@pytest.mark.parametrize(
    ("antenna", "message"),
    [
        (model(element(koch_points(0.3, 4))), r"element 1, wire 1: segments of 0.001852 λ \(1.9"),
        (model(element([[0.2, 0.005, 0], [0, 0, 0], [0.2, -0.005, 0]])), "a joint is so sharp"),
        (model(VEE, ORIGIN, Ground(0.2, 5.0)), "plate of 10.3 by 10 λ is too large"),
        (model(VEE, ORIGIN, Ground(0.2, 0.0)), "0 λ wide"),
    ],
)
def test_what_breaks_the_rules_on_segments_is_refused_before_any_solve(antenna, message):
    with pytest.raises(InputError, match=message):
        Nec2().write_decks(antenna, {})


@pytest.mark.parametrize(
    ("antenna", "note"),
    [
        (model(HAT, ORIGIN, Ground(0.0)), "different radii"),
        (model(element(rod(0.5), rod(0.4, 0.003))), "within 4 radii"),
        (model(element(rod(0.5)), ORIGIN, Ground(0.0015)), "very near the ground"),
        (model(monopole(), ORIGIN, Ground(0.0, 0.1)), "of the plate's edge"),
        (model(VEE), "a joint near the feed"),
    ],
)
def test_what_strains_the_rules_is_noted_before_any_solve(antenna, note):
    found = Nec2().export(antenna, {}, ExportRequest("nec", "a", np.ones(1))).notes
    assert note in found[0]


@pytest.mark.parametrize("card", ["TL 1 1 1 2 50 0", "LD 5 0 0 0 5.8e7", "GD 0 0 0 0 13 0.005"])
def test_the_worker_drops_no_card(nec2, tmp_path, card):
    solver = nec2.locate()
    if not solver.version.startswith("PyNEC"):
        pytest.skip("PyNEC is not the engine here")
    ((name, text),) = nec2.write_decks(model(VEE), {})[0].files.items()
    deck = Deck("a", {name: text.replace("XQ", f"{card}\nXQ")})
    deck.write(tmp_path)
    with pytest.raises(SolverFailedError, match=f"does not know the card '{card}'"):
        nec2.run_deck(solver, deck, tmp_path, Control())
