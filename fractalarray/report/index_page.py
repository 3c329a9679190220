"""The index of a folder, which sets its cases side by side."""

from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

import numpy as np

from fractalarray.report.numbers import ABSENT, amount, margin_of, vswr_of, worst_margin
from fractalarray.report.pages import render
from fractalarray.verdict import metrics
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import Metrics
from solver_adapters.constants import Reals, levels_db

_COLUMNS = (
    (metrics.IDEAL_DIRECTIVITY, 2),
    (metrics.DIRECTIVITY, 2),
    (metrics.REALISED_GAIN, 2),
    (metrics.SIDE_LOBE, 1),
    (metrics.BEAMWIDTH, 2),
    (metrics.PATTERN_RMS, 1),
)
_CUT_WIDTH, _CUT_DEPTH_DB = 180, 40


def render_index(entries: Sequence[Mapping[str, Any]]) -> str:
    """Return the index of a folder, with the cases that did not pass first.

    An entry is `Result.to_dict()` plus "folder", the relative POSIX path that holds its
    report.html; or "name", "solver", "passed" and "error" for a case that could not be run.
    Either may have "written", a date and time. A result may have "cut", its angles and its field.
    """
    rows = sorted(map(_row, entries), key=lambda row: row["passed"])
    return render(
        "index.html",
        rows=rows,
        passed=sum(row["passed"] for row in rows),
        requirements=list(dict.fromkeys(name for row in rows for name in row["requirements"])),
    )


def _row(entry: Mapping[str, Any]) -> dict[str, Any]:
    link, found = None, Metrics(entry)
    if entry.get("folder") is not None:
        link = quote(str(PurePosixPath(entry["folder"], "report.html")), errors="surrogateescape")
    checks = [Check.from_dict(each) for each in entry.get("checks", ())]
    word = "passed" if entry["passed"] else "failed"
    return {
        "name": entry["name"],
        "solver": entry.get("solver") or ABSENT,
        "passed": bool(entry["passed"]),
        "word": "not run" if "error" in entry else word if checks else "not judged",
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
