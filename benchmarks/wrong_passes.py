"""Seeded specifications, judged by the product and by a truth that shares no code with it.

The truth has an uncertainty of its own, from a second mesh. A figure counts against the product
only if it is off by more than that. The exit status is 1 for a wrong pass, for a case that cannot
be run, if over 1 % of the cases have a figure that reads better than the truth beyond its bar, or
if a bar is at the median over 10 dB too large.
"""

import argparse
import json
import signal
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np
from measure import print_table
from threadpoolctl import threadpool_limits

import fractalarray as fa
import solver_adapters

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from reference_antenna import PITCH
from reference_survey import badness, worst_case
from seeded_specifications import (
    RESOLUTION,
    TRUTHS_CODE,
    Figure,
    Specification,
    digest,
    draw,
    figures,
    specification,
)

MOST_BEYOND_THE_BAR, MOST_EXCESS_DB = 0.01, 10
PRODUCTS_CODE = digest(
    path for package in (fa, solver_adapters) for path in Path(package.__path__[0]).rglob("*.py")
)


@dataclass(frozen=True)
class Trial:
    drawn: Specification
    figures: Sequence[Figure] = ()
    seconds: float = 0.0
    error: str = ""
    code: str = PRODUCTS_CODE


class TooSlow(BaseException):
    """The product must not take this for an error of its own."""


@contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    def stop(*_: object) -> None:
        raise TooSlow(f"unfinished after {seconds:g} s of CPU")

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def trial(options: argparse.Namespace, number: int) -> Trial:
    with threadpool_limits(1):
        try:
            drawn = specification(options.seed, number, options.cache)
        except Exception as fault:  # one case must not end the benchmark
            case, kind = draw(options.seed, number)
            drawn = Specification(f"seed-{options.seed}-case-{number}", kind, case, {})
            return Trial(drawn, error=f"no truth: {type(fault).__name__}: {fault}")
        if options.truth_only or options.convergence:
            return Trial(drawn)
        kept = options.out / "figures" / f"{drawn.name}.json"
        if options.resume and (earlier := _resumed(drawn, kept)):
            return earlier
        started, found, error = time.process_time(), [], ""
        try:
            with cpu_limit(options.seconds):
                case = fa.make_case(drawn.name, **drawn.case)
                checks = fa.run(case, solver="nec2", jobs=1).requirements
            found = figures(checks, drawn.truth)
        except (Exception, TooSlow) as fault:  # one case must not end the benchmark
            error = f"{type(fault).__name__}: {fault}"
        seconds = time.process_time() - started
        print(f"{drawn.name}: {seconds:.1f} s ({drawn.kind})", file=sys.stderr)
        stored = {"figures": [*map(asdict, found)], "seconds": seconds, "error": error}
        stored |= {"case": drawn.case, "truth": TRUTHS_CODE, "product": PRODUCTS_CODE}
        kept.parent.mkdir(parents=True, exist_ok=True)
        unfinished = kept.with_suffix(".part")
        unfinished.write_text(json.dumps(stored, default=np.generic.item), encoding="utf-8")
        unfinished.replace(kept)
        return Trial(drawn, found, seconds, error)


def _resumed(drawn: Specification, kept: Path) -> Trial | None:
    """Return an earlier run's trial, if it finished and had the same case and the same truth."""
    stored = json.loads(kept.read_text(encoding="utf-8")) if kept.exists() else {}
    if (stored.get("case"), stored.get("truth")) != (drawn.case, TRUTHS_CODE) or stored["error"]:
        return None
    found = [Figure(**each) for each in stored["figures"]]
    return Trial(drawn, found, stored["seconds"], code=stored["product"])


def _median_db(ratios: Sequence[float]) -> float:
    return float(20 * np.log10(max(np.median(ratios), 1e-9))) if ratios else np.nan


def print_metrics(trials: Sequence[Trial]) -> float:
    """Print each metric's scores, and return the largest median excess of a bar, in decibels.

    Bars are sized only where the truth left out no beam, and is not at the end of its scale.
    """
    rows, largest_db = [], -np.inf
    for key in RESOLUTION:
        found = [each for one in trials for each in one.figures if each.key == key]
        barred = [each for each in found if each.has_bar]
        sized = [each for each in barred if each.complete and each.flattery and each.bar]
        counts = [
            len(found),
            sum(each.is_wrong_pass for each in found),
            sum(each.is_beyond_bar for each in found),
            sum(each.flattery > each.bar + RESOLUTION[key] for each in barred),
            sum(each.complete and -each.flattery > each.bar + each.slack for each in barred),
            sum(each.marginal for each in found),
            len(found) - len(barred),
        ]
        over_error = _median_db([each.bar / abs(each.flattery) for each in sized])
        uncertainty = _median_db([each.uncertainty / each.bar for each in sized])
        rows.append([key, *map(str, counts), f"{over_error:+.1f}", f"{uncertainty:+.1f}"])
        largest_db = np.fmax(largest_db, over_error)
    header = [
        "requirement",
        "checks",
        "wrong passes",
        "better beyond the bar",
        "the same, were the truth exact",
        "worse beyond the bar",
        "marginal",
        "no value or bar",
        "median bar over error, dB",
        "median truth's uncertainty over bar, dB",
    ]
    print_table(header, rows)
    return float(largest_db)


def print_offender(one: Trial, folder: Path) -> None:
    lines = [one.error] if one.error else []
    for each in one.figures:
        if each.is_wrong_pass or each.is_beyond_bar:
            true = one.drawn.truth[each.key]
            fault = "WRONG PASS" if each.is_wrong_pass else "beyond its bar"
            x, z = true["beam"]
            lines.append(f"{fault}: {each} at {true['scale']:.4f} f, u_x {x:.4f}, u_z {z:.4f}")
    if lines:
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{one.drawn.name}.toml"
        notes = "".join(f"# {line}\n" for line in "\n".join(lines).splitlines())
        path.write_text(notes + one.drawn.toml(), encoding="utf-8")
        print(f"fractalarray run {path} --solver nec2  # {one.drawn.kind}", *lines, sep="\n    ")


def report(trials: Sequence[Trial], folder: Path) -> bool:
    """Print the scores, and tell whether they are good enough."""
    for one in trials:
        print_offender(one, folder)
    print()
    excess_db = print_metrics(trials)
    slowest = sorted(trials, key=lambda one: -one.seconds)[:5]
    rows = [[one.drawn.name, one.drawn.kind, f"{one.seconds:.1f}"] for one in slowest]
    print_table(["slowest", "kind", "CPU, s"], rows)
    wrong = sum(each.is_wrong_pass for one in trials for each in one.figures)
    beyond = sum(any(each.is_beyond_bar for each in one.figures) for one in trials)
    errors = sum(bool(one.error) for one in trials)
    seconds = [one.seconds for one in trials]
    kinds = Counter(word for one in trials for word in one.drawn.kind.split(", "))
    print("Kinds:", ", ".join(f"{word} {count}" for word, count in kinds.most_common()))
    print(f"CPU for a case, with no solver: {np.median(seconds):.1f} s at the median,", end=" ")
    print(f"and {max(seconds):.1f} s at most")
    print(f"Cases: {len(trials)}, of which {errors} could not be run")
    if older := sum(one.code != PRODUCTS_CODE for one in trials):
        print(f"Cases that were resumed from another version of the product: {older}")
    print(f"Wrong passes not marked marginal: {wrong}")
    print(f"Cases with a figure better than the truth beyond its bar: {beyond}", end=" ")
    print(f"({100 * beyond / len(trials):.1f} %, limit {100 * MOST_BEYOND_THE_BAR:g} %)")
    print(f"Largest median excess of a bar: {excess_db:.1f} dB (limit {MOST_EXCESS_DB})")
    bars_hold = beyond <= MOST_BEYOND_THE_BAR * len(trials) and excess_db <= MOST_EXCESS_DB
    return not wrong and not errors and bars_hold


def print_convergence(trials: Sequence[Trial]) -> None:
    """Hold the truth against one with segments half as long, and one with a denser search."""
    rows = []
    for name, settings in ("segments", {"pitch": PITCH / 2}), ("search", {"density": 2}):
        finer = [(one.drawn, worst_case(one.drawn.case, **settings)) for one in trials]
        for key, resolution in RESOLUTION.items():
            pairs = [
                (drawn.truth[key], again[key]["value"])
                for drawn, again in finer
                if key in drawn.case["requirements"] and key in again
            ]
            if pairs:
                worse = np.array([badness(key, value - true["value"]) for true, value in pairs])
                slack = np.array([true["uncertainty"] + resolution for true, _ in pairs])
                sizes = [f"{each:.3g}" for each in np.quantile(np.abs(worse), [0.5, 1])]
                beyond = [str(np.sum(side * worse > slack)) for side in (-1, 1)]
                rows.append([name, key, str(len(pairs)), *sizes, *beyond])
    header = ["twice as fine", "requirement", "cases", "median change", "largest"]
    print_table([*header, "better beyond its uncertainty", "worse"], rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=1)
    add("--count", type=int, default=300)
    add("--first", type=int, default=0, help="the number of the first case")
    add("--jobs", type=int, default=1)
    add("--seconds", type=float, default=60, help="the most CPU time for the product on one case")
    add("--cache", type=Path, help="a folder that keeps the truths until their code changes")
    add("--out", type=Path, default=Path("results/wrong-passes"), help="for the offenders' cases")
    add("--resume", action="store_true", help="keep the cases that were finished in --out")
    add("--truth-only", action="store_true", help="fill the cache, and do not run the product")
    add("--convergence", action="store_true", help="test the truth, and not the product")
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.count)
    with ProcessPoolExecutor(options.jobs) as pool:
        each = pool.map if options.jobs > 1 else map
        trials = list(each(partial(trial, options), numbers))
    if not (options.convergence or options.truth_only):
        return 0 if report(trials, options.out) else 1
    for one in trials:
        print_offender(one, options.out)
    if options.convergence:
        print_convergence([one for one in trials if not one.error])
    return int(any(one.error for one in trials))


if __name__ == "__main__":
    sys.exit(main())
