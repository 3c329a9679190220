"""One small array of each sort that a case can describe."""

import fractalarray as fa

PAIR = {"kind": "uniform", "count": 2, "spacing": 0.7}
ONE = {"kind": "uniform", "count": 1}
ROWS = [[0, 0, -0.6, 1], [0.1, 0, 0, 0.8], [0, 0, 0.7, 0.6]]
STEPS = [[0, 0, -0.6, 1], [0, 0.15, 0, 0.8], [0.7, 0.05, 0.2, 0.6]]
VEE = [[[-0.2, 0.12, 0], [-0.03, 0, 0], [0.03, 0, 0], [0.2, 0.12, 0]]]
YAGI = [[[-0.22, 0, 0], [0.22, 0, 0]], [[-0.24, -0.2, 0], [0.24, -0.2, 0]]]

ON_PAPER = {
    "ground": {"ground": {}, "beam": {"theta_deg": 70}},
    "collinear over ground": {"ground": {"height": 0.2}, "element": {"orientation": "collinear"}},
    "upright over ground": {
        "ground": {"height": 0.3},
        "element": {"orientation": "y"},
        "beam": {"phi_deg": 10},
    },
    "monopoles": {"element": {"kind": "monopole"}, "beam": {"theta_deg": 70}},
    "slanted": {"element": {"orientation": [1, 0, 1]}},
    "tilted over ground": {"element": {"orientation": [2, 1, 1]}, "ground": {"height": 0.3}},
    "steps over ground": {"array": {"kind": "table", "rows": STEPS}, "ground": {}},
    "unequal": {"array": {"kind": "table", "rows": ROWS, "lengths": [0.3, 0.47, 0.55]}},
    "crossed": {
        "array": {"kind": "table", "rows": ROWS, "orientations": ["x", "z", [1, 1, 0]]},
        "beam": {"theta_deg": 75},
    },
    "reversed": {
        "array": {
            "kind": "table",
            "rows": [[0, 0, 0, 1], [0, 0, 0.6, -1]],
            "orientations": ["x", "-x"],
        }
    },
    "unequal monopoles": {
        "array": {"kind": "table", "rows": ROWS, "lengths": [0.2, 0.24, 0.28]},
        "element": {"kind": "monopole"},
    },
}
SOLVED = {
    "vees": {"element": {"wires": VEE, "radius": 0.002}},
    "koch over ground": {"element": {"kind": "koch", "stages": 1, "length": 0.4}, "ground": {}},
    "lossy yagis": {
        "array": PAIR | {"spacing": 1.2},
        "element": {"wires": YAGI, "radius": 2e-4, "conductivity": [1e6, "perfect"]},
    },
}


def antenna(name="antenna", **tables):
    known = (ON_PAPER | SOLVED).get(name, {})
    return fa.make_case(name, **{"frequency": "1 GHz", "array": PAIR, **known, **tables})
