"""What `optimise` reaches over several seeds, beside SciPy's differential evolution.

python benchmarks/optimise.py [NAME...] [--seeds N]

The peer has the same cheap model and the same budget, and candidates that fail on paper are free
for both. Each winner is judged by a whole run. The exit status is 1 if a median falls below its
floor. It takes about three minutes. "band" is slower, and runs only if it is named.
"""

import argparse
import os
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from measure import print_table
from scipy.optimize import differential_evolution

import fractalarray as fa
from fractalarray.advice.cheap_models import cheapest_model
from fractalarray.studies.optimisation.estimating import Estimator
from fractalarray.studies.optimisation.ranges import Values, read_ranges, values_at
from fractalarray.studies.varying import varied
from fractalarray.workflow import CaseSolver
from solver_adapters.constants import Reals


class Problem(NamedTuple):
    text: str
    vary: tuple[str, ...]
    budget: int
    floor_db: float  # empirical, and above what the peer reaches; for "band" it only asks a pass


TUTORIAL = """\
frequency = "2.44 GHz"
array = {kind = "weierstrass", pairs = 5, dimension = 1.9, eta = 1.8, min_spacing = "70 mm"}
element = {length = "52 mm", radius = "0.5 mm"}
feed = {drive = "voltage", impedance_ohm = 50}
band = {start = "2.4 GHz", stop = "2.48 GHz", points = 5}
requirements = {min_realised_gain_dbi = 12.5, max_active_vswr = 2.3, max_aperture = "1.6 m"}
"""
ARRAY = """\
frequency = "1 GHz"
array = {kind = "weierstrass", pairs = 5, dimension = 1.5, eta = 1.9, min_spacing = "150 mm"}
element = {length = "155 mm", radius = "1 mm"}
feed = {drive = "voltage", impedance_ohm = 73}
"""
NARROW = """\
requirements = {min_realised_gain_dbi = 12, max_active_vswr = 1.45, max_aperture = "3 m"}
"""
BAND = """\
ground = {height = 0.25}
band = {start = "0.97 GHz", stop = "1.03 GHz", points = 9}
scan = {max_deg = 30}
[requirements]
min_realised_gain_dbi = 16
max_active_vswr = 1.9
max_side_lobe_db = -3.5
max_aperture = "4.6 m"
"""
TUTORIAL_RANGES = "array.eta=1.2:1.8", "array.min_spacing=60:120mm", "element.length=50:62mm"
RANGES = "array.eta=1.1:2.5", "array.min_spacing=90:300mm", "element.length=130:160mm"
PROBLEMS = {
    "tutorial": Problem(TUTORIAL, TUTORIAL_RANGES, 40, 0.4),
    "narrow": Problem(ARRAY + NARROW, RANGES, 100, -0.1),
    "band": Problem(ARRAY + BAND, RANGES, 100, 0.0),
}
POPULATION = 3  # for each key; SciPy's usual 15 would spend the budget on its first generation


def ours(case: fa.Case, problem: Problem, seed: int) -> float:
    return fa.optimise(case, problem.vary, budget=problem.budget, seed=seed).margin_db


def peer(case: fa.Case, problem: Problem, seed: int) -> float:
    ranges = read_ranges(case, problem.vary, {})

    def build(values: Values) -> fa.Case:
        return varied(case, ranges, values)

    def costs(columns: Reals) -> list[float]:
        points = [values_at(ranges, each) for each in columns.T]
        fresh = [point for point in points if point not in estimator.known]
        while fresh and (left := problem.budget - estimator.spent) > 0:
            some, fresh = fresh[:left], fresh[left:]
            estimator.estimate(some, [floor() if estimator.ranked() else -np.inf] * len(some))
        if fresh:
            raise TimeoutError
        found = (estimator.known[point] for point in points)
        return [100 if each.error else -estimator.score(each.margins) for each in found]

    def floor() -> float:
        return min(estimator.score(estimator.ranked()[0].margins), 0)

    with CaseSolver() as solver, suppress(TimeoutError):
        estimator = Estimator(case, build, cheapest_model([case], solver), solver.runner.cache)
        differential_evolution(
            costs,
            [(0, 1)] * len(ranges),
            popsize=POPULATION,
            maxiter=problem.budget,
            tol=0,
            rng=seed,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
    result = fa.run(build(estimator.ranked()[0].values))
    return min(check.margin_db() for check in result.requirements)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", choices=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=3)
    options, rows, holds = parser.parse_args(), [], True
    for name in options.names or ("tutorial", "narrow"):
        problem = PROBLEMS[name]
        case = fa.make_case(name, solver={"name": "nec2"}, **tomllib.loads(problem.text))
        for title, search in ("optimise", ours), ("differential evolution", peer):
            start = time.perf_counter()
            margins = [search(case, problem, seed) for seed in range(options.seeds)]
            seconds = (time.perf_counter() - start) / options.seeds
            spread = (f"{each:+.2f}" for each in np.percentile(margins, [0, 50, 100]))
            rows.append([name, str(problem.budget), title, *spread, f"{seconds:.0f}"])
            print(*rows[-1], sep=", ", file=sys.stderr)
            holds &= search is peer or bool(np.median(margins) >= problem.floor_db)
    print_table(["case", "budget", "search", "least margin, dB", "median", "most", "time, s"], rows)
    return holds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["FRACTALARRAY_CACHE"]:
        sys.exit(not main())
