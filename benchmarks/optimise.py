"""`optimise` on Weierstrass arrays of ten dipoles that miss their specifications. Two minutes.

python benchmarks/optimise.py [NAME...]
"""

import sys
import tempfile
from pathlib import Path

from measure import measure, print_table

import fractalarray as fa

ARRAY = """\
frequency = "1 GHz"
array = {kind = "weierstrass", pairs = 5, dimension = 1.5, eta = 1.9, min_spacing = "150 mm"}
element = {length = "155 mm", radius = "1 mm"}
feed = {drive = "voltage", impedance_ohm = 73}
"""
RANGES = "array.eta=1.1:2.5", "array.min_spacing=90:300mm", "element.length=130:160mm"
SPECIFICATIONS = {
    "narrow": """\
requirements = {min_realised_gain_dbi = 12, max_active_vswr = 1.45, max_aperture = "3 m"}
""",
    "band": """\
ground = {height = 0.25}
band = {start = "0.97 GHz", stop = "1.03 GHz", points = 9}
scan = {max_deg = 30}
[requirements]
min_realised_gain_dbi = 16
max_active_vswr = 1.9
max_side_lobe_db = -3.5
max_aperture = "4.6 m"
""",
}


def row(name: str, folder: Path) -> list[str]:
    (case := folder / f"{name}.toml").write_text(ARRAY + SPECIFICATIONS[name])
    command = [sys.executable, "-m", "fractalarray", "optimise", case.name, "--solver", "nec2"]
    command += [word for each in RANGES for word in ("--vary", each)]
    cache = {"FRACTALARRAY_CACHE": str(folder / "cache")}
    first, again = (measure(command, folder, cache) for _ in range(2))
    before, after = (
        min(check.margin_db() for check in fa.run(each, solver="nec2", cache=False).requirements)
        for each in (case, folder / "results" / name / "best.toml")
    )
    return [name, f"{before:+.2f}", f"{after:+.2f}", f"{first.seconds:.0f}", f"{again.seconds:.0f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row(name, Path(scratch)) for name in sys.argv[1:] or SPECIFICATIONS]
    print_table(["case", "worst margin before, dB", "after, dB", "time, s", "again, s"], rows)
