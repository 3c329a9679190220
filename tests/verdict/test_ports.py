"""The port model against circuit closed forms."""

import numpy as np
import pytest
import skrf

from fractalarray import load_case, run
from fractalarray.verdict.networks import BandMatrices
from fractalarray.verdict.ports import Ports
from solver_adapters import Response
from solver_adapters.network.feed import FeedNetwork


def test_two_coupled_ports_show_their_even_and_odd_impedances():
    own, mutual = 73 + 42j, -12 - 30j
    for sign in (1, -1):
        response = Response(np.array([[own, mutual], [mutual, own]]), ())
        ports = Ports(response, FeedNetwork(50), np.array([1, sign], complex), 1e9)
        impedance, reflection = ports.active()
        mode = own + sign * mutual
        np.testing.assert_allclose(impedance, mode, rtol=1e-9)
        np.testing.assert_allclose(reflection, (mode - 50) / (mode + 50), rtol=1e-9)
        assert ports.accepted_w / ports.available_w == pytest.approx(1 - abs(reflection[0]) ** 2)


def test_a_port_without_current_has_no_active_impedance():
    ports = Ports(
        Response(np.array([[73, 20], [20, 73]], complex), ()),
        FeedNetwork(50),
        np.array([1, 0], complex),
        1e9,
    )
    driven, idle = ports.table(ports.currents_a)
    assert driven["active_resistance_ohm"] == pytest.approx(73)
    assert idle["active_resistance_ohm"] is None
    assert idle["feed_v"] == pytest.approx(20)


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 9])
def test_another_reader_finds_each_entry_of_a_touchstone_file_in_its_place(ports, tmp_path):
    impedances = np.random.default_rng(ports).uniform(1, 99, (3, ports, ports, 2)) @ [1, 1j]
    path = tmp_path / f"ports.s{ports}p"
    path.write_text("".join(BandMatrices([1e9, 1.5e9, 2e9], impedances, 73.5).touchstone(())))
    found = skrf.Network(str(path))
    assert found.f.tolist() == [1e9, 1.5e9, 2e9]
    np.testing.assert_allclose(found.z, impedances, rtol=1e-9)
    assert max(len(line.split()) for line in path.read_text().splitlines()) <= 9


def test_realised_gain_is_gain_less_the_mismatch(nec2):
    result = run(load_case("dipole").edit(feed={"impedance_ohm": 300}), solver="nec2")
    own = result.ports.impedance_ohm[0, 0]
    loss_db = 10 * np.log10(1 - abs((own - 300) / (own + 300)) ** 2)
    assert own == pytest.approx(77.1 + 13.0j, abs=0.1)
    assert result.figures["gain_dbi"] == pytest.approx(2.14, abs=0.02)
    assert result.figures["realised_gain_dbi"] == pytest.approx(
        result.figures["gain_dbi"] + loss_db
    )


def test_the_saved_feed_table_and_touchstone_file_give_the_papers_currents(nec2, tmp_path):
    result = run("paper-voltage", solver="nec2")
    result.save(tmp_path)
    network = skrf.Network(str(tmp_path / "ports.s16p"))
    table = np.genfromtxt(tmp_path / "ports.csv", delimiter=",", names=True)
    generators = table["feed_v"] * np.exp(1j * np.radians(table["feed_phase_deg"]))
    assert network.f == pytest.approx([1e9])
    assert network.is_reciprocal(tol=1e-4)
    assert network.is_passive()
    currents = np.linalg.solve(network.z[0] + np.diag(network.z0[0]), generators)
    np.testing.assert_allclose(currents, result.design.weights, rtol=1e-8)
