"""An exported folder: which files are the ports' patterns and S-parameters, and what they hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import pairwise
from pathlib import Path, PureWindowsPath

from fractalarray.imported import touchstone
from fractalarray.imported.findings import Finding
from fractalarray.imported.frequencies import is_at
from fractalarray.imported.index import is_index, read_index
from fractalarray.imported.touchstone import TouchstoneFile, read_network
from fractalarray.patterns import FarField, read_patterns
from fractalarray.patterns.far_field import sharing_angles
from fractalarray.patterns.sphere import Coverage
from fractalarray.text.words import shown
from fractalarray.units import spell_hertz
from solver_adapters.errors import InputError

MOST_PORTS = 2_048
MOST_FILES = 50_000
_DEPTH = 2  # of the folders inside that are searched
_INDEXES = ".json", ".xml", ".txt"  # the first says most
_PATTERNS = ".ffs", ".ffd", ".ffe", ".cut", ".grd", ".out", ".h5", ".csv", ".txt", ".dat", ".tsv"
_OTHERS = re.compile(r"(readme|licen[cs]e|notes|ports)\.", re.I)
_CST_PORT = re.compile(r"\[(\d{1,9})(?:\(1\))?\]")  # [3], or with its first mode, [3(1)]
_MOST_BYTES = 4_000_000_000  # about 50 million samples, which take 2 GB


@dataclass(frozen=True)
class FolderKeys:
    """What a case says of the folder. `files` are names or wildcards; `others` are no patterns."""

    folder: Path
    index: str | None = None
    files: tuple[str, ...] = ()
    touchstone: str | None = None
    others: tuple[Path, ...] = ()


@dataclass(frozen=True)
class ListedPort:
    """Only an index gives `location_m`. `number` is the one in the names of the files."""

    name: str
    files: tuple[Path, ...]
    number: int | None = None
    location_m: tuple[float, ...] | None = None
    powers_w: dict[str, dict[float, float]] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Listing:
    """`chosen` tells that the case names the files, so that leaving some out is no mistake."""

    folder: Path
    ports: tuple[ListedPort, ...]
    touchstone: Path | None
    index: str = ""
    chosen: bool = False
    findings: tuple[Finding, ...] = ()


def list_folder(wanted: FolderKeys) -> Listing:
    folder = wanted.folder
    if folder.is_file():
        raise InputError(f"{folder} is a file; give its folder, and its name as index or files")
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; check the name")
    if wanted.index and wanted.files:
        raise InputError("both index and files list the patterns; keep one")
    try:
        files = [path for path in _files_in(folder) if path not in wanted.others]
        index = inside(folder, wanted.index, "index") if wanted.index else None
        index = index or (None if wanted.files else _find_index(files, folder))
        listing = _indexed(index, files, wanted) if index else _unindexed(files, wanted)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}; check it") from None
    if len(listing.ports) > MOST_PORTS:
        raise InputError(
            f"{folder} has {len(listing.ports):,} ports; the limit is {MOST_PORTS:,}. Import one "
            'element instead, as [element] kind = "pattern"'
        )
    return listing


def inside(folder: Path, name: str, named_by: str) -> Path:
    """Return the file that is named from `folder`, in any letter case, and never one outside it."""
    given = PureWindowsPath(name)
    if given.drive and "\0" not in name and (folder / given.name).is_file():
        given = PureWindowsPath(given.name)  # the path is that of the machine which exported it
    path = folder / given.as_posix()
    try:
        escapes = given.drive or not path.resolve().is_relative_to(folder.resolve())
        if not (escapes or path.exists()) and path.parent.is_dir():
            alike = [each for each in path.parent.iterdir() if _same_name(each, path)]
            if len(alike) == 1:
                return inside(folder, str(alike[0].relative_to(folder)), named_by)
    except ValueError, OSError, RuntimeError:
        raise InputError(f"{named_by}: {shown(name)} is no file name; correct it") from None
    if escapes:
        raise InputError(
            f"{named_by}: {shown(name)} is outside {folder}, and is not read; move the file into "
            "the folder, and name it from there"
        )
    return path


def _same_name(first: Path, second: Path) -> bool:
    return first != second and first.name.casefold() == second.name.casefold()


def _files_in(folder: Path, depth: int = _DEPTH) -> list[Path]:
    found: list[Path] = []
    for path in folder.iterdir():
        if path.name.startswith((".", "__MACOSX", "~$")):
            continue
        if path.is_file():
            found.append(path)
        elif depth and path.is_dir() and not path.is_symlink():
            found += _files_in(path, depth - 1)
        if len(found) > MOST_FILES:
            raise InputError(
                f"{folder} has over {MOST_FILES:,} files; give the export's own folder"
            )
    return sorted(found, key=lambda path: _natural(path.as_posix()))


def _natural(text: str) -> list[tuple[int, str]]:
    """Sort "port 2" before "port 10"."""
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return [(int(part), "") if n % 2 else (0, part) for n, part in enumerate(parts)]


def _find_index(files: list[Path], folder: Path) -> Path | None:
    for suffix in _INDEXES:
        found = [path for path in files if path.suffix.lower() == suffix and is_index(path)]
        if found:
            return inside(folder, str(_only(found, "index").relative_to(folder)), str(folder))
    return None


def _only(found: list[Path], key: str) -> Path:
    """Return the one that lies highest in the folder."""
    highest = [path for path in found if len(path.parts) == min(len(p.parts) for p in found)]
    if len(highest) > 1:
        raise InputError(
            f"both {highest[0]} and {highest[1]} could be the {key} file; name one as array.{key}"
        )
    return highest[0]


def _touchstone(files: list[Path], wanted: FolderKeys, ports: int) -> Path | None:
    if wanted.touchstone is not None:  # an empty name asks for none
        return inside(wanted.folder, wanted.touchstone, "touchstone") if wanted.touchstone else None
    found = [path for path in files if touchstone.SUFFIX.fullmatch(path.suffix)]
    fitting = [path for path in found if path.suffix.lower() == f".s{ports}p"]
    if not found:
        return None
    name = _only(fitting or found, "touchstone").relative_to(wanted.folder)
    return inside(wanted.folder, str(name), "touchstone")


def _indexed(path: Path, files: list[Path], wanted: FolderKeys) -> Listing:
    index, home = read_index(path), path.parent
    ports = tuple(
        ListedPort(
            each.name,
            (inside(home, each.file, f"{path}, port {shown(each.name)}"),),
            location_m=each.location_m,
            powers_w=each.powers_w,
        )
        for each in index.entries[: MOST_PORTS + 1]
    )
    owners: dict[Path | str, ListedPort] = {}
    for port in ports:
        if not port.files[0].is_file():
            raise InputError(
                f"{port.files[0]} is missing, which {path.name} names for port {shown(port.name)}; "
                "copy it into the folder, or export again"
            )
        if owners.setdefault(port.name.casefold(), port) is not port:
            raise InputError(f"{path}: port {shown(port.name)} is listed twice; keep one")
        if (other := owners.setdefault(port.files[0].resolve(), port)) is not port:
            raise InputError(
                f"{path}: {port.files[0].name} is listed twice, for ports {shown(other.name)} and "
                f"{shown(port.name)}; give each port its own file"
            )
    findings = [
        Finding("files", each.name, "", f"{path.name} does not list it, so it is left out")
        for each in files
        if each.suffix.lower() == ".ffd" and each.parent == home and each.resolve() not in owners
    ]
    if wanted.touchstone is None and index.touchstone:
        network: Path | None = inside(home, index.touchstone, str(path))
        if network and not network.is_file():
            findings.append(
                Finding("files", network.name, "", f"{path.name} names it, but it is missing")
            )
            network = None
    else:
        near = [each for each in files if each.is_relative_to(home)]
        network = _touchstone(near, wanted, len(ports))
    return Listing(wanted.folder, ports, network, path.name, findings=tuple(findings))


def _unindexed(files: list[Path], wanted: FolderKeys) -> Listing:
    patterns = _named(files, wanted) if wanted.files else _usual(files, wanted.folder)
    is_cst = all(path.suffix.lower() == ".ffs" for path in patterns)
    if is_cst and any("[" in path.stem for path in patterns):
        ports = _by_cst_number(patterns)
    else:
        names = [path.stem for path in patterns]
        if len(set(names)) < len(names):  # one folder a port
            names = [
                path.relative_to(wanted.folder).with_suffix("").as_posix() for path in patterns
            ]
        numbers = _numbers(names)
        ports = [
            ListedPort(name, (path,), n)
            for name, path, n in zip(names, patterns, numbers, strict=True)
        ]
    if not wanted.files:
        _refuse_gaps(ports)
    network = _touchstone(files, wanted, len(ports))
    return Listing(wanted.folder, tuple(ports), network, chosen=bool(wanted.files))


def _named(files: list[Path], wanted: FolderKeys) -> list[Path]:
    found: list[Path] = []
    for name in wanted.files:
        if not re.search(r"[*?]", name):
            found.append(inside(wanted.folder, name, "files"))
            continue
        wildcard = PureWindowsPath(name).as_posix().casefold().replace("[", "[[]")
        names = (path.relative_to(wanted.folder).as_posix() for path in files)
        fitting = [each for each in names if fnmatchcase(each.casefold(), wildcard)]
        if not fitting:
            raise InputError(f"no file in {wanted.folder} fits {shown(name)}; correct array.files")
        found += [inside(wanted.folder, each, "files") for each in fitting]
    for path, count in Counter(found).items():
        if count > 1:
            raise InputError(f"{path} is listed twice; give each port its own file")
    return found


def _usual(files: list[Path], folder: Path) -> list[Path]:
    for suffix in _PATTERNS:
        found = [p for p in files if p.suffix.lower() == suffix and not _OTHERS.match(p.name)]
        if found:
            return [inside(folder, str(path.relative_to(folder)), str(folder)) for path in found]
    raise InputError(
        f"{folder} has no index of an HFSS export, and no pattern file that ends in "
        f'{", ".join(_PATTERNS)}; name the patterns, as in files = "port*.pat"'
    )


def _by_cst_number(files: list[Path]) -> list[ListedPort]:
    """CST may write a file for each frequency of each port."""
    by_number: dict[int, list[Path]] = {}
    for path in files:
        if not (numbers := _CST_PORT.findall(path.stem)):
            raise InputError(
                f"{path}: the name has no port number, such as [3]. Export one far field for each "
                "port, and move the others out or list the ports' own as array.files"
            )
        by_number.setdefault(int(numbers[-1]), []).append(path)
    return [
        ListedPort(str(number), tuple(by_number[number]), number) for number in sorted(by_number)
    ]


def _numbers(names: list[str]) -> list[int | None]:
    """Return the number in each name, if that is all in which they differ."""
    parts = [_natural(name) for name in names]
    if len({len(each) for each in parts}) > 1:
        return [None] * len(names)
    differing = [n for n, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]
    if len(differing) != 1 or differing[0] % 2 == 0:
        return [None] * len(names)
    return [each[differing[0]][0] for each in parts]


def _refuse_gaps(ports: list[ListedPort]) -> None:
    numbers = {port.number for port in ports if port.number is not None}
    first = min(1, *numbers) if numbers and ports[0].name.isdecimal() else min(numbers, default=0)
    if numbers and max(numbers) - first >= len(numbers):
        raise missing_file(ports, next(n for n in range(first, max(numbers)) if n not in numbers))


def missing_file(ports: list[ListedPort] | tuple[ListedPort, ...], number: int) -> InputError:
    """Name the file that port `number` would have, after that of the first port."""
    known, own = ports[0].files[0], ports[0].number
    parts = re.split(rf"(?<![0-9])(0*{own})(?![0-9])", known.stem)
    if len(parts) > 1:
        parts[-2] = str(number).zfill(len(parts[-2]))
    which = f"{known.with_stem(''.join(parts))}" if len(parts) > 1 else f"{known.parent}: a file"
    return InputError(
        f"{which} is missing, the pattern of port {number}. Export it; to leave that port "
        "terminated, list the others as array.files"
    )


def check_level(pattern: FarField) -> None:
    if not 1e-60 < pattern.power.max() < 1e60:
        raise InputError(
            f"{pattern.path}: the field is zero everywhere, or out of range; check the run"
        )


def common_coverage(patterns: Sequence[FarField], over_ground: bool | None = None) -> Coverage:
    """Return the first pattern's coverage, which all the others must share."""
    first = Coverage(patterns[0], over_ground)
    for each in patterns[1:]:
        if not (first.is_like(Coverage(each)) and each.is_scalar == first.pattern.is_scalar):
            raise InputError(
                f"{each.path} and {patterns[0].path.name} differ in the part of the sphere or in "
                "the polarisations that they hold; export all ports alike"
            )
    return first


def stamps(paths: Sequence[Path]) -> tuple[tuple[int, ...], ...]:
    """Return what changes when a file does. A missing file is left for its reader to name."""
    found = [path.stat() for path in paths if path.is_file()]
    return tuple((each.st_size, each.st_mtime_ns, each.st_ctime_ns, each.st_ino) for each in found)


@dataclass(frozen=True, eq=False)
class FolderContents:
    """Each port's patterns, by rising frequency."""

    listing: Listing
    patterns: tuple[tuple[FarField, ...], ...]
    network: TouchstoneFile | None


def read_folder(listing: Listing) -> FolderContents:
    """Read the files, unless they are the last that were read, as after an edit of the case."""
    paths = [path for port in listing.ports for path in port.files]
    found = stamps([*paths, *filter(None, [listing.touchstone])])
    if (size := sum(each[0] for each in found)) > _MOST_BYTES:
        raise InputError(
            f"the files of {listing.folder} have {size / 1e9:.1f} GB; the limit is "
            f"{_MOST_BYTES / 1e9:g} GB. Export fewer frequencies or directions"
        )
    return _read(listing, found)


@lru_cache(maxsize=1)
def _read(listing: Listing, _: object) -> FolderContents:
    network = read_network(listing.touchstone) if listing.touchstone else None
    ports: list[tuple[FarField, ...]] = []
    for port in listing.ports:
        patterns = _of_port(port)
        first = ports[0][0] if ports else patterns[0]
        ports.append(tuple(sharing_angles(each, first) for each in patterns))
    return FolderContents(listing, tuple(ports), network)


def _of_port(port: ListedPort) -> list[FarField]:
    """Return the port's patterns, with the powers that the index states for them."""
    patterns: list[FarField] = []
    for path in port.files:
        for found in read_patterns(path):
            if not found.has_phase:
                raise InputError(
                    f"{path}: the pattern has no phase, without which ports cannot be added; "
                    "export the complex field"
                )
            check_level(found)
            stated_w = dict(found.stated_w)
            for kind, by_frequency in port.powers_w.items():
                for hertz, watts in by_frequency.items():
                    if is_at(found.frequency_hz or hertz, hertz):
                        stated_w[kind] = watts
            patterns.append(replace(found, stated_w=tuple(stated_w.items())))
    patterns.sort(key=lambda each: each.frequency_hz or 0)
    for first, second in pairwise(patterns):
        if not first.frequency_hz or first.frequency_hz == second.frequency_hz:
            files = " and ".join(dict.fromkeys(map(str, (first.path, second.path))))
            at = f" at {spell_hertz(first.frequency_hz)}" if first.frequency_hz else ""
            raise InputError(f"{files}: port {shown(port.name)} has two patterns{at}; keep one")
    return patterns
