"""Features, revisions and exports, as any adapter gets them. Every solve here is real NEC-2."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fractalarray import InputError, compare, export, load_case, load_result, regress
from solver_adapters import Adapter, Element, Ground, Model, Wire
from solver_adapters.nec2 import Nec2
from solver_adapters.running.runner import Runner

DIPOLE = load_case("dipole")
MODEL = DIPOLE.design.model
TIPS = np.array([[-0.2, 0, 0], [0.2, 0, 0]])


def test_the_five_fields_and_elements_describe_the_same_dipoles():
    by_fields = Model(1e9, [[0, 0, 0], [0, 0, 1]], 0.4, 0.001, 0)
    by_element = Model(1e9, by_fields.positions_wl, elements=(Element((Wire(TIPS, 0.001),)),))
    assert (by_element.length_wl, by_element.radius_wl, by_element.axis) == (0.4, 0.001, 0)
    np.testing.assert_array_equal(by_fields.elements[1].points_wl, TIPS)
    assert by_fields.features == by_element.features == set()
    assert by_fields.extent_wl == pytest.approx(1.4)
    assert replace(by_element, length_wl=0.3).elements[0].size_wl == 0.3


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        ({"ground": Ground(0.25)}, "ground"),
        ({"ground": Ground(0.25, 0.5)}, "finite ground"),
        ({"band_hz": (0.9e9, 1.1e9)}, "band"),
        ({"elements": (Element((Wire(TIPS, 0.001, 5.8e7),)),)}, "loss"),
        ({"elements": (Element((Wire(TIPS + 0.1, 0.001),)),)}, "wires"),
    ],
)
def test_an_adapter_that_declares_nothing_never_solves_free_space_instead(changes, feature):
    class Older(Nec2):
        features = Adapter.features

    with Runner() as runner, pytest.raises(InputError, match=f"does not model .*{feature}"):
        runner.solve(Older(), replace(MODEL, **changes), {})


@pytest.fixture
def upgrade(nec2, monkeypatch):
    """Return what gives NEC-2 a further revision of its rules, with 15 segments."""

    def install():
        newest = Nec2.revision + 1
        for name in ("write_decks", "read_outputs", "export"):
            old = getattr(Nec2, name)

            def revised(self, model, settings, *rest, old=old):
                if settings.get("revision", newest) == newest:
                    settings = {**settings, "segments": 15}
                return old(self, model, settings, *rest)

            monkeypatch.setattr(Nec2, name, revised)
        monkeypatch.setattr(Nec2, "revision", newest)

    return install


def test_better_rules_fail_no_baseline_until_it_is_updated(upgrade, tmp_path, monkeypatch):
    options = {"baselines": tmp_path, "solver": "nec2"}
    first = regress(DIPOLE, update=True, **options).result.revision
    upgrade()
    held = regress(DIPOLE, **options)
    assert (held.passed, held.result.revision) == (True, first)
    assert f"moves on to revision {first + 1}" in held.notes[-1]

    moved = regress(DIPOLE, update=True, **options)
    assert not moved.difference.passed
    assert f"revision of its rules: {first} → {first + 1}" in moved.difference.edits
    assert load_result(moved.baseline).settings["segments"] == 15
    assert regress(DIPOLE, **options).notes == moved.result.notes

    monkeypatch.setattr(Nec2, "revision", first)
    with pytest.raises(InputError, match=f"revision {first + 1} .* Upgrade"):
        regress(DIPOLE, **options)


def test_an_export_records_its_revision_and_a_newer_one_is_refused(tmp_path):
    export(DIPOLE, "nec", tmp_path)
    manifest = json.loads((path := tmp_path / "fractalarray.json").read_text())
    assert manifest["revision"] == Nec2.revision
    path.write_text(json.dumps({**manifest, "revision": 99}))
    with pytest.raises(InputError, match="revision 99"):
        compare(DIPOLE, tmp_path)
