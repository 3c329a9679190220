"""Finding the openEMS program."""

import os
import re
import shutil
import sys
from pathlib import Path

from platformdirs import user_data_path

from solver_adapters.adapter import Installation
from solver_adapters.errors import SolverMissingError
from solver_adapters.running.process import ask_program

PROGRAM_VARIABLE = "FRACTALARRAY_OPENEMS"
DATA_VARIABLE = "FRACTALARRAY_DATA"


def private_folder() -> Path:
    """Return where `solvers install openems` keeps its copy."""
    return (
        Path(os.environ.get(DATA_VARIABLE) or user_data_path("fractalarray")).absolute() / "openems"
    )


def locate_openems() -> Installation:
    """Return the program named in the environment, else the one on PATH, else the private copy."""
    if named := os.environ.get(PROGRAM_VARIABLE):
        program = shutil.which(named)
        if not program:
            raise SolverMissingError(
                f"{PROGRAM_VARIABLE} names {named}, which is not a program. Correct it or unset it"
            )
    else:
        program = shutil.which("openEMS") or shutil.which(str(private_folder() / "bin" / "openEMS"))
    if not program:
        raise SolverMissingError(f"openEMS was not found. {how_to_get()}")
    return identify(Path(program).absolute())


def identify(program: Path) -> Installation:
    banner = ask_program([str(program)])
    version = re.search(r"openEMS.*-- version v?(\S+)", banner)
    if not version:
        raise SolverMissingError(
            f"{program} does not start as openEMS; it printed {banner.strip()[:200]!r}. "
            f"{how_to_get()}"
        )
    return Installation(version[1], str(program), (str(program),))


def can_install() -> bool:
    return Path("/etc/debian_version").exists() and bool(shutil.which("apt-get"))


def how_to_get() -> str:
    if can_install():
        return "Run `fractalarray solvers install openems` for a private copy; it needs no root"
    if sys.platform == "win32":
        way = "Unpack the Windows zip from the releases of github.com/thliebig/openEMS-Project"
    else:
        way = (
            "Build it: `git clone --recursive https://github.com/thliebig/openEMS-Project`, "
            "install the requirements that docs.openems.de lists for your system, and run "
            "`./update_openEMS.sh ~/opt/openEMS` in the clone"
        )
    return f"{way}. Then put the openEMS program on PATH, or its path in {PROGRAM_VARIABLE}"
