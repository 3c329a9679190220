"""The index of a folder, which sets its cases side by side."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

import numpy as np

from fractalarray.report.numbers import ABSENT, amount, margin_of, vswr_of, worst_margin
from fractalarray.report.pages import render
from fractalarray.results.folder import REPORT_NAME
from fractalarray.results.hdf5 import RESULT_NAME, read_summary
from fractalarray.results.output import RESULT, OutputFolder
from fractalarray.text.commands import as_flags
from fractalarray.verdict import metrics
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import Metrics
from solver_adapters.constants import Reals, levels_db
from solver_adapters.hdf5 import open_hdf5

_COLUMNS = (
    (metrics.IDEAL_DIRECTIVITY, 2),
    (metrics.DIRECTIVITY, 2),
    (metrics.REALISED_GAIN, 2),
    (metrics.SIDE_LOBE, 1),
    (metrics.BEAMWIDTH, 2),
    (metrics.PATTERN_RMS, 1),
)
_CUT_WIDTH, _CUT_DEPTH_DB = 180, 40
OUTCOMES = "passed", "failed", "not judged", "not run"
ERRORS_NAME, _ERRORS_FORMAT = "not-run.json", "fractalarray errors"
COMPARISON_NAME = "comparison.html"
Entry = dict[str, Any]


def render_index(entries: Sequence[Mapping[str, Any]], compared: Sequence[str] = ()) -> str:
    """Return the index of a folder, with the cases that did not pass first.

    An entry is `Result.to_dict()` plus "folder", the relative POSIX path that holds its
    report.html; or "name", "solver", "passed" and "error" for a case that could not be run.
    Either may have "written", a date and time. A result may have "cut", its angles and its field.
    `compared` names the designs in the folder's comparison.
    """
    rows = sorted(map(_row, entries), key=lambda row: (row["word"] == "passed", row["passed"]))
    return render(
        "index.html",
        rows=rows,
        compared=list(dict.fromkeys(compared)),
        counts=Counter(row["word"] for row in rows),
        requirements=list(dict.fromkeys(name for row in rows for name in row["requirements"])),
    )


def _row(entry: Mapping[str, Any]) -> dict[str, Any]:
    link, found = None, Metrics(entry)
    if entry.get("folder") is not None:
        link = quote(str(PurePosixPath(entry["folder"], "report.html")), errors="surrogateescape")
    checks = [Check.from_dict(each) for each in entry.get("checks", ())]
    return {
        "name": entry["name"],
        "solver": entry.get("solver") or ABSENT,
        "passed": bool(entry["passed"]),
        "word": outcome_of(entry),
        "headline": as_flags(entry.get("headline", "")),
        "warnings": entry.get("warnings", ()),
        "link": link,
        "error": entry.get("error"),
        "written": entry.get("written", ""),
        "ports": f"{entry['port_count']:,}" if "port_count" in entry else ABSENT,
        "worst": worst_margin(checks),
        "metrics": [
            *(amount(found[metric], "", digits) for metric, digits in _COLUMNS),
            vswr_of(found[metrics.REFLECTION]),
        ],
        "requirements": {c.name: margin_of(c) for c in checks if c.is_requirement},
        "failures": [margin_of(check) for check in checks if not check.passed],
        "cut": _outline(*entry["cut"]) if "cut" in entry else None,
    }


def _outline(theta_deg: Reals, field: Reals) -> dict[str, Any]:
    """Return the cut's highest level in each of _CUT_WIDTH columns, as points in dB down."""
    first, last = theta_deg[0], theta_deg[-1]
    columns = np.rint(_CUT_WIDTH * (theta_deg - first) / (last - first or 1))
    across, starts = np.unique(columns, return_index=True)
    levels = levels_db(np.maximum.reduceat(np.abs(field), starts))
    down = np.minimum(levels.max() - levels, _CUT_DEPTH_DB)
    points = " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(across, down, strict=True))
    return {"points": points, "ends": [amount(each, "°", 0) for each in (first, last)]}


def error_entry(name: str, solver: str | None, message: str) -> Entry:
    return {"name": name, "solver": solver, "passed": False, "error": message}


def errors_text(errors: Sequence[Entry]) -> str:
    """Return not-run.json, which keeps why a case has no result for every later index."""
    return json.dumps({"format": _ERRORS_FORMAT, "errors": errors}, indent=1) + "\n"


def outcome_of(entry: Mapping[str, Any]) -> str:
    """Return one of the OUTCOMES. An entry with no check has `passed` true, but is no pass."""
    if "error" in entry:
        return "not run"
    if not entry["passed"]:
        return "failed"
    return "passed" if entry.get("checks") else "not judged"


def list_entries(out: Path) -> Iterator[Entry]:
    """Yield what the index shows of each result and error in the folder."""
    for report in sorted([*out.glob(f"*/{REPORT_NAME}"), *out.glob(f"*/*/{REPORT_NAME}")]):
        place = report.parent.relative_to(out).as_posix()
        if summary := read_summary(report.parent):
            yield {
                **_verdict(summary),
                **_glance(report.parent),
                "folder": place,
                "written": _written(report),
            }
        elif report.name in OutputFolder(report.parent).holds(RESULT):
            yield error_entry(place, None, f"{RESULT_NAME} is missing or damaged; run it again")
    for path in sorted(out.glob(f"*/{ERRORS_NAME}")):
        yield from ({**entry, "written": _written(path)} for entry in _errors(path.parent))


def _errors(folder: Path) -> list[Entry]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        document = json.loads((folder / ERRORS_NAME).read_bytes())
        if document["format"] == _ERRORS_FORMAT:
            return [error_entry(e["name"], e["solver"], e["error"]) for e in document["errors"]]
    return []


def _verdict(summary: Mapping[str, Any]) -> Entry:
    doubts = summary.get("marginal", [None] * len(summary["checks"]))
    pairs = zip(summary["checks"], doubts, strict=True)
    return summary["figures"] | {
        **{key: summary[key] for key in ("name", "solver", "passed")},
        **{key: summary[key] for key in ("headline", "warnings") if key in summary},
        "checks": [check | {"marginal": doubt} for check, doubt in pairs],
    }


def _glance(folder: Path) -> Entry:
    """Return the number of ports and the cut, without reading the whole result."""
    with (
        suppress(OSError, RuntimeError, KeyError, ValueError),
        open_hdf5(folder / RESULT_NAME) as file,
    ):
        cut = file["cut/theta_deg"][()], file["cut/simulated"][()]
        return {"port_count": len(file["array/weights"]), "cut": cut}
    return {}


def _written(path: Path) -> str:
    with suppress(OSError):  # another run may just have withdrawn it
        return f"{datetime.fromtimestamp(path.stat().st_mtime):%Y-%m-%d %H:%M}"
    return ""
