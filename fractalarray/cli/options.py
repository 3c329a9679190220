"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from itertools import starmap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

RESULTS = Path("results")
Command = Callable[..., None]

CaseName = Annotated[
    str, Argument(metavar="CASE", help="A case file, or the name of a shipped case.")
]
CaseNames = Annotated[
    list[str], Argument(metavar="CASE...", help="Case files, folders of them, or shipped names.")
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder to write into.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
_SOLVER = "openems, nec2, or an installed adapter."
Solver = Annotated[str | None, Option("--solver", metavar="NAME", help=_SOLVER)]
Solvers = Annotated[
    list[str] | None, Option("--solver", metavar="NAME", help=f"{_SOLVER} May be repeated.")
]
NoCache = Annotated[bool, Option("--no-cache", help="Neither read nor keep cached solver runs.")]
TimeLimit = Annotated[
    float | None,
    Option(
        "--time-limit",
        metavar="SECONDS",
        help="Then judge the best so far, and stop. The same command resumes.",
    ),
]
_RUNNING = {
    "jobs": Annotated[
        int | None, Option("--jobs", min=1, metavar="N", help="Cores for the solver. Default: all.")
    ],
    "scheduler": Annotated[
        str | None,
        Option("--scheduler", metavar="ADDRESS", help="Run the solver on this Dask cluster."),
    ],
    "timeout_s": Annotated[
        float | None,
        Option("--timeout", metavar="SECONDS", help="Stop any one solver run that takes longer."),
    ],
}


def solving(command: Command) -> Command:
    """Give a command the options of running, and a progress display, as its `**running`.

    They include `solver` and `cache`, unless the command has its own option for several solvers.
    """

    @wraps(command)
    def wrapped(**options: Any) -> None:
        from fractalarray.cli.progress import ProgressDisplay

        if "solver" not in own:
            options["cache"] = not options.pop("no_cache")
        command(**options, progress=ProgressDisplay())

    own = inspect.signature(command).parameters
    *first, as_json, _ = own.values()
    solver = (
        [] if "solver" in own else [_option("solver", Solver), _option("no_cache", NoCache, False)]
    )
    listed = [*first, *solver, as_json, *starmap(_option, _RUNNING.items())]
    vars(wrapped)["__signature__"] = inspect.Signature(listed)
    wrapped.__annotations__ = {each.name: each.annotation for each in listed}
    return wrapped


def _option(name: str, annotation: Any, default: object = None) -> inspect.Parameter:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Parameter(name, kind, default=default, annotation=annotation)
