"""A private copy of Debian 12's openEMS, made without root on Debian 12 or later.

apt runs on private state folders with an empty list of installed packages, so it fetches every
library down to libc. The programs then start through their own loader and use none of the host's.
"""

import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from solver_adapters.adapter import Installation
from solver_adapters.errors import InputError, SolverMissingError
from solver_adapters.openems.locate import (
    DATA_VARIABLE,
    can_install,
    how_to_get,
    identify,
    private_folder,
)

SUITE = "bookworm"
MIRROR_VARIABLE = "FRACTALARRAY_DEBIAN_MIRROR"
_DEBIAN_SUITES = (SUITE, "trixie", "forky", "stable", "oldstable", "testing", "sid", "unstable")
_HOOKS = ("Update::Pre-Invoke", "Update::Post-Invoke", "Update::Post-Invoke-Success")
_PROGRAMS = ("openEMS", "nf2ff")
_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")


def install_openems(say: Callable[[str], None]) -> Installation:
    """Make the private copy, or replace it. It appears whole or not at all."""
    target = private_folder()
    _refuse_other_files(target)
    if not can_install():
        raise SolverMissingError(f"a private copy needs Debian's apt. {how_to_get()}")
    if not _KEYRING.exists():
        raise SolverMissingError(
            f"{_KEYRING} is missing; install the package debian-archive-keyring"
        )
    target.parent.mkdir(parents=True, exist_ok=True)
    with (
        FileLock(target.with_suffix(".lock")),
        tempfile.TemporaryDirectory(dir=target.parent) as work,
    ):
        copy = Path(work) / "copy"
        copy.mkdir()
        packages = _download(Path(work), say)
        say(f"Unpacking {len(packages)} packages")
        for package in packages:
            _call(["dpkg", "-x", str(package), str(copy / "root")])
        for name in _PROGRAMS:
            _write_launcher(copy, name)
        identify(copy / "bin" / "openEMS")
        shutil.rmtree(target, ignore_errors=True)
        copy.rename(target)
    return identify(target / "bin" / "openEMS")


def _refuse_other_files(target: Path) -> None:
    """The folder is removed, and one that the environment names may hold a user's own work."""
    found = {path.relative_to(target) for each in ("*", "bin/*") for path in target.glob(each)}
    if others := found - {Path("root"), Path("bin"), *(Path("bin", name) for name in _PROGRAMS)}:
        raise InputError(
            f"{target} holds {min(others)}, which is no part of a private copy and would be lost. "
            f"Move it, or name another folder in {DATA_VARIABLE}"
        )


def _download(work: Path, say: Callable[[str], None]) -> list[Path]:
    for folder in ("lists/partial", "archives/partial", "empty"):
        (work / folder).mkdir(parents=True)
    (work / "status").touch()
    (work / "sources.list").write_text(f"deb [signed-by={_KEYRING}] {_mirror()} {SUITE} main\n")
    # A file of its own, read last, so that the machine's proxy settings hold and its hooks do not.
    cleared = "".join(f"#clear APT::{key};\n" for key in (*_HOOKS, "Default-Release"))
    (work / "apt.conf").write_text(cleared)
    options = {
        "Dir::State": work,
        "Dir::State::lists": work / "lists",
        "Dir::State::status": work / "status",
        "Dir::Cache": work,
        "Dir::Cache::archives": work / "archives",
        "Dir::Etc::sourcelist": work / "sources.list",
        "Dir::Etc::sourceparts": work / "empty",
        "Dir::Etc::preferencesparts": work / "empty",
        "Debug::NoLocking": "true",
        "Acquire::Languages": "none",
        "Acquire::Retries": "3",
        "APT::Update::Error-Mode": "any",
    }
    apt = ["apt-get", "-qy", "-c", str(work / "apt.conf")]
    apt += [word for key, value in options.items() for word in ("-o", f"{key}={value}")]
    say(f"Reading the package list of Debian {SUITE}")
    _call([*apt, "update"])
    say("Downloading openEMS and its libraries")
    _call(
        [*apt, "install", "--download-only", "--no-install-recommends", "libopenems0", "libnf2ff0"]
    )
    # The package with the programs would pull in Octave and Qt, so it comes alone.
    _call([*apt, "download", "openems"], work / "archives")
    return sorted((work / "archives").glob("*.deb"))


def _mirror() -> str:
    """Return the Debian mirror that this machine already uses."""
    if named := os.environ.get(MIRROR_VARIABLE):
        return named
    # Without release information this also works before the first `apt-get update`.
    listing = _call(
        ["apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI) $(RELEASE)"]
    )
    sources = [line.split() for line in listing.splitlines() if len(line.split()) == 2]
    for address, suite in sources:
        if suite in _DEBIAN_SUITES and "debian" in address:
            return address
    raise SolverMissingError(
        f"apt's sources name no Debian mirror. Put the address of one in {MIRROR_VARIABLE}"
    )


def _write_launcher(copy: Path, name: str) -> None:
    root = copy / "root"
    loader = next(root.glob("lib/*-linux-gnu*/ld-linux*.so*")).relative_to(root)
    system = loader.parent
    folders = [
        system,
        *(Path("usr") / system / part for part in ("", "blas", "lapack")),
        Path("usr/lib"),
    ]
    libraries = ":".join(f'"$root"/{shlex.quote(str(folder))}' for folder in folders)
    launcher = copy / "bin" / name
    launcher.parent.mkdir(exist_ok=True)
    launcher.write_text(
        '#!/bin/sh\nroot="${0%/*}/../root"\n'
        f'exec "$root"/{loader} --inhibit-cache --library-path {libraries} '
        f'"$root"/usr/bin/{name} "$@"\n'
    )
    launcher.chmod(0o755)


def _call(command: list[str], folder: Path | None = None) -> str:
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise SolverMissingError(
            f"{command[0]} failed while fetching openEMS: {done.stderr.strip()[-600:]}\n"
            "Check the network and the free disk space (1 GB), then try again"
        )
    return done.stdout
