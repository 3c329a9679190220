"""How far openEMS is from NEC-2, with voltage drive, over arrays and wire radii."""

from measure import print_table

import fractalarray

CASES = {
    "paper": {},
    "paper-broadside": {},
    "paper-d1.1": {},
    "collinear": {"beam": {"theta_deg": 60}},
    "cantor": {},
    "uniform": {},
    "uniform-planar": {},
    "random-planar": {},
}
RADII_WL = (0.002, 0.005, 0.01)


def distance(case: fractalarray.Case) -> str:
    found = fractalarray.diff(
        *(fractalarray.run(case, solver=name) for name in ("nec2", "openems"))
    )
    values = {check.name: check.value for check in found.checks}
    return f"{found.pattern_rms_db:.1f}, {values['directivity']:.3f}, {values['port matrix']:.1f}"


def main() -> None:
    rows = []
    for name, changes in CASES.items():
        case = fractalarray.load_case(name).edit(feed={"drive": "voltage"}, **changes)
        rows.append([f"`{name}`", *(distance(case.edit(element={"radius": r})) for r in RADII_WL)])
    rows.append(
        [
            "`paper`, current drive",
            *(
                distance(fractalarray.load_case("paper").edit(element={"radius": r}))
                for r in RADII_WL
            ),
        ]
    )
    print("Pattern (dB rms), directivity (dB), port matrix (% of the self-impedance)\n")
    print_table(["case", *(f"radius {radius} λ" for radius in RADII_WL)], rows)


if __name__ == "__main__":
    main()
