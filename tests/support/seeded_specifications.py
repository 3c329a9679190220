"""Seeded specifications with limits near their true values, and the product held against them."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from reference_survey import (
    EFFICIENCY,
    GAIN,
    LEAST_GAIN_DBI,
    POINTING,
    SIDE_LOBE,
    VSWR,
    WIDTH,
    badness,
    worst_case,
)

HERTZ = 299_792_458.0
ELEMENTS = "dipole", "collinear", "slanted", "bent", "yagi", "resonator"
# What the search cannot resolve, in each metric's unit. It is empirical: see `--convergence`.
RESOLUTION = {
    GAIN: 0.01,
    VSWR: 0.002,
    EFFICIENCY: 0.01,
    SIDE_LOBE: 0.02,
    WIDTH: 0.03,
    POINTING: 0.02,
}
_ALLOWED_LIMITS = {
    GAIN: (LEAST_GAIN_DBI + 1, 100),
    VSWR: (1.001, 500),
    EFFICIENCY: (1, 100),
    SIDE_LOBE: (-90, 0),
    WIDTH: (1, 359),
    POINTING: (0.01, 179),
}


def digest(paths):
    """Return a word that changes with the text of any of these files."""
    return hashlib.sha256(b"".join(each.read_bytes() for each in sorted(paths))).hexdigest()[:12]


TRUTHS_CODE = digest(
    Path(__file__).with_name(name) for name in ("reference_antenna.py", "reference_survey.py")
)


def _rounded(values):
    return (np.round(values, 4) + 0.0).tolist()


def _rod(length, y=0.0):
    return [[-length / 2, y, 0], [length / 2, y, 0]]


def _element(rng, kind, height):
    length = rng.uniform(0.44, 0.49)
    if kind == "bent":  # its ends are bent forward, or along the array
        inner, bend = rng.uniform(0.08, 0.16), np.radians(rng.uniform(30, 90))
        arm = length / 2 + 0.01 - inner
        x, aside = inner + arm * np.cos(bend), arm * np.sin(bend)
        y, z = (aside, 0) if rng.random() < 0.5 else (0, aside)
        wires = [[[-x, y, z], *_rod(2 * inner), [x, y, z]]]
    elif kind == "yagi":
        has_director = height is not None or rng.random() < 0.5
        size, side = (rng.uniform(0.4, 0.45), 1) if has_director else (rng.uniform(0.48, 0.52), -1)
        wires = [_rod(length), _rod(size, side * rng.uniform(0.1, 0.25))]
    elif kind == "resonator":  # a wire close to the ground or to the dipole has a narrow resonance
        y = rng.uniform(0.02, 0.05) if height is None else rng.uniform(0.025, 0.07) - height
        wires = [_rod(length), _rod(rng.uniform(0.44, 0.5), y)]
    else:
        slant = {"dipole": [1, 0, 0], "collinear": [0, 0, 1]}.get(kind, [1, 0, rng.uniform(0.4, 1)])
        return {"length": _rounded(length), "orientation": _rounded(slant)}
    return {"kind": "wires", "wires": [_rounded(wire) for wire in wires]}


def _rows(rng, kind, is_plane, is_even):
    has_two_wires = kind in ("yagi", "resonator")
    if is_plane:
        columns, count = 2, 2 if has_two_wires or rng.random() < 0.6 else 3
    else:
        columns, count = 1, rng.integers(2, 5 if has_two_wires else 7)
    steps = rng.uniform(0.56 if kind == "collinear" else 0.4, 0.8, 1 if is_even else count - 1)
    along = np.append(0, np.broadcast_to(steps, count - 1).cumsum())
    z, x = np.meshgrid(along, np.arange(columns) * rng.uniform(0.58, 0.75), indexing="ij")
    x, z = (each.ravel() - each.mean() for each in (x, z))
    amplitudes = 1 - rng.uniform(0, 0.6) * (z / np.abs(z).max()) ** 2
    if rng.random() < 0.3:
        amplitudes *= rng.uniform(0.75, 1, len(z))
    return _rounded(np.column_stack([x, 0 * x, z, amplitudes / amplitudes.max()]))


def _height(rng, beam_deg):
    """Return no ground, a low one, or a high one that has no null at the case's own beam."""
    kind = rng.choice(["none", "low", "high"], p=[0.35, 0.35, 0.3])
    if kind != "high":
        return None if kind == "none" else _rounded(rng.uniform(0.15, 0.32))
    while True:
        height = rng.uniform(0.35, 1.3)
        if abs(np.sin(2 * np.pi * height * np.cos(np.radians(beam_deg)))) > 0.35:
            return _rounded(height)


def draw(seed, number):
    """Return the tables of a case with no requirements, and a few words on its kind."""
    rng = np.random.default_rng([seed, number])
    kind = str(rng.choice(ELEMENTS, p=[0.22, 0.13, 0.1, 0.2, 0.17, 0.18]))
    is_plane, is_scanned, has_bits = rng.random(3) < [0.3, 0.6, 0.3]
    beam_deg = 0 if is_scanned or rng.random() < 0.25 else rng.uniform(-40, 40)
    height = _height(rng, beam_deg)
    element = _element(rng, kind, height)
    element["radius"] = _rounded(10 ** rng.uniform(-3.5, -2.7))
    half_band = rng.uniform(0.02, 0.07) if rng.random() < 0.4 else rng.uniform(0.07, 0.18)
    low, high = 1 + half_band * (np.array([-1, 1]) + rng.uniform(-0.3, 0.3))
    case = {
        "frequency": HERTZ,
        "array": {"kind": "table", "rows": _rows(rng, kind, is_plane, rng.random() < 0.5)},
        "element": element,
        "feed": {
            "drive": str(rng.choice(["current", "voltage"])),
            "impedance_ohm": int(rng.choice([50, 73])),
            "steering": str(rng.choice(["delay", "phase"], p=[0.6, 0.4])),
        },
        "band": {
            "start": round(low * HERTZ, -4),
            "stop": round(high * HERTZ, -4),
            "points": int(rng.choice([2, 3, 5, 5, 7])),
        },
    }
    words = [kind, "plane" if is_plane else "line", case["feed"]["drive"]]
    if height is not None:
        case["ground"] = {"height": height}
        words.append("high ground" if height > 0.33 else "low ground")
    if is_scanned:
        case["scan"] = {"max_deg": round(rng.uniform(10, 30 if is_plane else 45), 1)}
        words.append("scan")
    elif beam_deg:
        case["beam"] = {"theta_deg": round(90 - beam_deg, 1)}
    if has_bits:
        case["feed"]["phase_bits"] = int(rng.integers(2, 4 if is_plane else 5))
        words.append("phase bits")
    if rng.random() < 0.3:
        element["conductivity"] = round(10 ** rng.uniform(4.5, 7.5), -3)
        words.append("loss")
    return case, ", ".join(words)


def _limits(rng, case, truth):
    """Return limits near the true values. Three in four are broken, by 0.02 to 2 dB."""
    limits = {}
    for key, (least, most) in _ALLOWED_LIMITS.items():
        margin_db = 10 ** rng.uniform(-1.7, 0.3) * rng.choice([-1, 1], p=[0.75, 0.25])
        if key not in truth or (key == EFFICIENCY and "conductivity" not in case["element"]):
            continue
        value, shift_db = truth[key]["value"], badness(key, margin_db)
        if (key == POINTING and value < 0.1) or (key == SIDE_LOBE and value < -60):
            continue
        limit = value + shift_db if key in (GAIN, SIDE_LOBE) else value * 10 ** (shift_db / 10)
        limits[key] = _rounded(np.clip(limit, least, most))
    return limits


@dataclass(frozen=True)
class Specification:
    name: str
    kind: str
    case: dict
    truth: dict

    def toml(self):
        tables = {name: each for name, each in self.case.items() if isinstance(each, dict)}
        lines = [f"frequency = {self.case['frequency']}"]
        for name, table in tables.items():
            lines += ["", f"[{name}]", *(f"{key} = {json.dumps(table[key])}" for key in table)]
        return "\n".join(lines) + "\n"


def specification(seed, number, cache=None):
    """Return a seeded specification.

    Its truth is kept in the folder `cache`, if one is given, until the case or the truth's code
    changes.
    """
    case, kind = draw(seed, number)
    name = f"seed-{seed}-case-{number}"
    path = cache and Path(cache, f"{name}.json")
    stored = json.loads(path.read_text()) if path and path.exists() else {}
    if (stored.get("case"), stored.get("code")) != (case, TRUTHS_CODE):
        stored = {"case": case, "code": TRUTHS_CODE, "truth": worst_case(case)}
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(f".{os.getpid()}")
            unfinished.write_text(json.dumps(stored))
            unfinished.replace(path)
    limits = _limits(np.random.default_rng([seed, number, 1]), case, stored["truth"])
    return Specification(name, kind, case | {"requirements": limits}, stored["truth"])


@dataclass(frozen=True)
class Figure:
    """One of the product's checks beside its truth. `bar` is how much worse it says it may be."""

    key: str
    value: float | None
    bar: float | None
    limit: float
    passed: bool
    marginal: bool
    true: float
    uncertainty: float
    complete: bool

    @property
    def flattery(self):
        """How much better than the truth the figure reads."""
        value = max(self.value, LEAST_GAIN_DBI) if self.key == GAIN else self.value
        return badness(self.key, self.true - value)

    @property
    def slack(self):
        return self.uncertainty + RESOLUTION[self.key]

    @property
    def has_bar(self):
        return self.value is not None and self.bar is not None

    @property
    def is_wrong_pass(self):
        is_broken = badness(self.key, self.true - self.limit) > self.slack
        return self.passed and not self.marginal and is_broken

    @property
    def is_beyond_bar(self):
        return self.has_bar and self.flattery > self.bar + self.slack

    def __str__(self):
        bar = "?" if self.bar is None else f"{self.bar:.3g}"
        verdict = ("passes" if self.passed else "fails") + (", marginal" if self.marginal else "")
        return (
            f"{self.key}: {self.value:.4f} ± {bar} against {self.limit:g} ({verdict});"
            f" truly {self.true:.4f} ± {self.uncertainty:.2g}"
        )


def figures(checks, truth):
    """Return the product's checks of requirements, each beside its truth."""
    found = []
    for check in checks:
        true = truth[check.requirement]
        # The `error_bar` of a failed check is on its better side. Older releases have no other.
        bar = check.bar[1] if getattr(check, "bar", None) else check.error_bar
        found.append(
            Figure(
                check.requirement,
                check.value,
                bar,
                check.limit,
                check.passed,
                bool(check.marginal),
                true["value"],
                true["uncertainty"],
                true["complete"],
            )
        )
    return found
