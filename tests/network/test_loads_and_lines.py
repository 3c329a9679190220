"""Loads and lines against nec2c's own LD, TL and NT cards, and against circuit theory."""

import re
import subprocess

import numpy as np
import pytest

import fractalarray as fa
from solver_adapters.health import _balances_every_drive
from solver_adapters.loaded import LoadedResponse
from solver_adapters.lumped import Line, Load
from solver_adapters.model import Element, Model, Wire
from solver_adapters.network.netlist import Netlist, bare_model
from solver_adapters.response import Response
from solver_adapters.running.runner import Runner

HERTZ, SEGMENTS = 299.8e6, 21  # a wavelength is a metre, by NEC-2's speed of light
LENGTHS, XS = (0.48, 0.44, 0.40), (0.0, 0.2, 0.4)
WIRES = tuple(
    Wire(np.array([[x, 0, -length / 2], [x, 0, length / 2]]), 0.001)
    for x, length in zip(XS, LENGTHS, strict=True)
)


def site(wire, segment):
    return wire - 1, (segment - 0.5) / SEGMENTS


def nec2c(program, folder, cards):
    """Return what nec2c prints for the three wires."""
    wires = [
        f"GW {tag} {SEGMENTS} {x} 0 {-length / 2} {x} 0 {length / 2} 0.001"
        for tag, (x, length) in enumerate(zip(XS, LENGTHS, strict=True), 1)
    ]
    deck = ["CE", *wires, "GE 0", f"FR 0 1 0 0 {HERTZ / 1e6} 0", *cards, "EN", ""]
    (folder / "a.nec").write_text("\n".join(deck))
    subprocess.run([program("nec2c"), "-i", "a.nec", "-o", "a.out"], cwd=folder, check=True)
    return (folder / "a.out").read_text()


def driven(program, folder, cards):
    """Return the impedance and the efficiency in per cent, with the first wire fed."""
    text = nec2c(program, folder, [*cards, "EX 0 1 11 0 1 0", "XQ"])
    row = text.partition("ANTENNA INPUT PARAMETERS")[2].splitlines()[3].split()
    efficiency = re.search(r"EFFICIENCY += +(\S+)", text)[1]
    return complex(float(row[6]), float(row[7])), float(efficiency)


def bare_ohm(program, folder, model):
    """Return nec2c's matrix of the bare ports, so that only the circuit is under test."""
    gaps = [(w + 1, round(at * SEGMENTS + 0.5)) for w, at in bare_model(model).elements[0].ports]
    runs = [card for tag, n in gaps for card in (f"EX 0 {tag} {n} 0 1 0", "XQ")]
    tables = nec2c(program, folder, runs).split("CURRENTS AND LOCATION")[1:]
    rows = [re.findall(r"^ +\d+ +\d+(?: +\S+){4} +(\S+) +(\S+)", t, re.MULTILINE) for t in tables]
    currents = np.array([each[: 3 * SEGMENTS] for each in rows], float) @ [1, 1j]
    return np.linalg.inv(currents[:, [(tag - 1) * SEGMENTS + n - 1 for tag, n in gaps]].T)


FED, SECOND, THIRD = site(1, 11), site(2, 11), site(3, 11)
CIRCUITS = {
    "series, trap and fixed loads": (
        [
            Load(site(1, 5), 10, 5e-8, 2e-11),
            Load(site(2, 11), 2000, 3e-8, 5e-12, parallel=True),
            Load(site(2, 11), 7, reactance_ohm=-30),
        ],
        [],
        ["LD 0 1 5 5 10 5e-8 2e-11", "LD 1 2 11 11 2000 3e-8 5e-12", "LD 4 2 11 11 7 -30"],
    ),
    "a load and a line at the source": (
        [Load(FED, 20, 2e-8), Load(SECOND, 15)],
        [Line(FED, SECOND, 300, 0.2, crossed=True), Line(SECOND, THIRD, 150, 0.31)],
        [
            *("LD 0 1 11 11 20 2e-8 0", "LD 0 2 11 11 15 0 0"),
            *("TL 1 11 2 11 -300 0.2 0 0 0 0", "TL 2 11 3 11 150 0.31 0 0 0 0"),
        ],
    ),
    "shunts and a network": (
        [],
        [
            Line(FED, SECOND, 75, 0.7, siemens=(0.002, 0.001, 0, 0, 0.004, -0.003)),
            Line(FED, THIRD, siemens=(0.004, -0.01, -0.001, 0.006, 0.003, 0.002)),
        ],
        [
            "TL 1 11 2 11 75 0.7 0.002 0.001 0.004 -0.003",
            "NT 1 11 3 11 0.004 -0.01 -0.001 0.006 0.003 0.002",
        ],
    ),
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_circuit_is_that_of_nec2cs_own_cards(name, program, tmp_path):
    loads, lines, cards = CIRCUITS[name]
    element = Element(WIRES, FED, loads=loads, lines=lines)
    model = Model(HERTZ, np.zeros((1, 3)), elements=(element,))
    bare = Response(bare_ohm(program, tmp_path, model), ())
    found = LoadedResponse.of(bare, Netlist.of(model), HERTZ)

    expected, efficiency = driven(program, tmp_path, cards)
    ohms = found.impedance_ohm.item()
    # nec2c prints five digits of each current.
    assert ohms == pytest.approx(expected, rel=1e-3)
    assert 100 * (1 - found.loss_ohm.item().real / ohms.real) == pytest.approx(efficiency, abs=0.1)
    assert abs(bare.impedance_ohm[0, 0] / ohms - 1) > 0.05


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize(("half_waves", "sign"), [(0, 1), (1, -1), (2, 1)])
def test_half_wave_lines_tie_two_voltages_together(half_waves, sign, copies):
    length_m = half_waves * 299_792_458 / HERTZ / 2
    element = Element(WIRES, FED, lines=[Line(FED, SECOND, 50, length_m)] * copies)
    netlist = Netlist.of(Model(HERTZ, np.zeros((1, 3)), elements=(element,)))
    bare = np.array([[73 + 42j, 40 - 28j], [40 - 28j, 60 - 10j]])
    volts = np.array([1, sign])
    expected = 1 / (volts @ np.linalg.solve(bare, volts))
    assert netlist.close(bare, HERTZ).impedance_ohm.item() == pytest.approx(expected, rel=1e-6)


def test_a_loaded_solution_keeps_its_power_its_band_and_its_alternatives(nec2, request):
    runner = Runner(cache=False)  # other workers add to the shared cache
    request.addfinalizer(runner.close)

    def solved(ohms):
        element = Element(WIRES[:2], FED, loads=[Load(SECOND, ohms, 2e-8)])
        positions = np.array([[0, 0, 0], [0, 0.4, 0.3]])
        return runner.solve(nec2, Model(HERTZ, positions, elements=(element,), band_hz=band), {})

    band = (0.95 * HERTZ, 1.05 * HERTZ)
    solution = solved(50)
    for each in (solution, *solution.band):
        assert each.response.impedance_ohm.shape == (2, 2)
        assert each.model.elements[0].loads
        assert _balances_every_drive(each)
        alternatives = [a.alternative for a in each.approximations if a.alternative]
        assert {a.loss_ohm.shape for a in alternatives} == {(2, 2)}
    runs = set(runner.cache.root.iterdir())
    assert solved(5).response.loss_ohm[0, 0].real < solution.response.loss_ohm[0, 0].real
    assert set(runner.cache.root.iterdir()) == runs


def test_a_loaded_case_has_the_impedance_and_the_efficiency_of_nec2cs_deck(nec2, program, tmp_path):
    coils = [{"at": site(1, n)[1], "henries": "40 nH", "ohms": 8} for n in (5, 17)]
    line = {"from": [1, 0.5], "to": [2, 0.5], "ohms": 300, "length": "0.2 m", "crossed": True}
    element = {"wires": [each.points_wl for each in WIRES], "radius": 0.001}
    case = fa.make_case(
        frequency=HERTZ,
        array={"kind": "uniform", "count": 1},
        element={**element, "loads": coils, "lines": [line]},
        beam={"theta_deg": 90, "phi_deg": 0},
        solver={"segments": SEGMENTS},
    )
    result = fa.run(case, solver="nec2", jobs=1)
    cards = ["LD 0 1 5 5 8 4e-8 0", "LD 0 1 17 17 8 4e-8 0", "TL 1 11 2 11 -300 0.2 0 0 0 0"]
    ohms, efficiency = driven(program, tmp_path, cards)
    # Our mesh has its own segments between the gaps.
    assert result.ports.impedance_ohm.item() == pytest.approx(ohms, rel=0.01)
    assert 100 * result.figures["efficiency"] == pytest.approx(efficiency, abs=0.2)


@pytest.mark.slow
def test_the_two_solvers_agree_on_a_loaded_array(nec2, openems):
    coils = [{"at": at, "henries": "15 nH", "ohms": 5} for at in (0.25, 0.75)]
    case = fa.make_case(
        frequency="1 GHz",
        array={"kind": "uniform", "count": 2, "spacing": 0.6},
        element={"length": 0.4, "radius": 0.002, "loads": coils},
        feed={"drive": "voltage"},
    )
    first, second = (fa.run(case, solver=each, jobs=1) for each in ("nec2", "openems"))
    assert fa.diff(first, second).passed
    unloaded = fa.run(case.edit(element={"loads": None}), solver="nec2", jobs=1)
    assert not fa.diff(unloaded, second).passed
