"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

RESULTS = Path("results")

CaseName = Annotated[
    str, Argument(metavar="CASE", help="A case file, or the name of a shipped case.")
]
CaseNames = Annotated[
    list[str], Argument(metavar="CASE...", help="Case files, folders of them, or shipped names.")
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder to write into.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Solver = Annotated[
    str | None, Option("--solver", metavar="NAME", help="openems, nec2, or an installed adapter.")
]
Solvers = Annotated[
    list[str] | None,
    Option(
        "--solver", metavar="NAME", help="openems, nec2, or an installed adapter. May be repeated."
    ),
]
NoCache = Annotated[bool, Option("--no-cache", help="Neither read nor keep cached solver runs.")]
Jobs = Annotated[
    int | None, Option("--jobs", min=1, metavar="N", help="Cores for the solver. Default: all.")
]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Run the solver on this Dask cluster."),
]
Timeout = Annotated[
    float | None,
    Option("--timeout", metavar="SECONDS", help="Stop any one solver run that takes longer."),
]
