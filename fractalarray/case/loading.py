"""Finding and reading case files."""

import difflib
import json
import logging
import re
import tomllib
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from fractalarray.case.schema import Case, parse_case
from fractalarray.text.decoding import read_text
from fractalarray.text.words import fold
from solver_adapters.errors import InputError

MOST_BYTES = 2_000_000
_PACKAGE = Path(__file__).parents[1]
# A wheel carries the cases inside the package; a checkout has them beside it.
SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent / "cases"
_NOT_CASES = {"pyproject.toml", "ruff.toml", "pytest.toml"}
_HINTS = {
    r"^```": "remove the lines of backticks that came with the pasted text",
    r"=\s*[-+]?\d+,\d": "write the decimal comma as a point",
    r"[“”„‘’]": "use straight quotes",
    r"\\": "write a path with forward slashes, or in 'single quotes'",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in lower case",
    r"=\s*[-+]?\.\d": "put a 0 before the decimal point",
    r"=\s*[^\"'\[]*[^\W\d_]": 'put text and numbers with units in quotes, as in "1 GHz"',
}

# tomllib takes quadratic time over a key of many parts, and Python will not print a huge integer.
_OUTSIZE = re.compile(r"""(?:^|[{,])(?:[^.=#,{\n]++\.){100}|\b0[xob][\da-fA-F_]{300}""", re.M)

# For an element table and for a NEC file: the case's table, a comment, and the keys that it fills.
_INLINED = (
    (
        "array",
        'x, y, z in wavelengths, amplitude, phase in degrees; or file = "elements.csv"',
        ("rows", "lengths", "radii", "orientations"),
    ),
    ("element", 'in wavelengths; or file = "yagi.nec"', ("wires", "radius", "feed")),
)

CaseLike = Case | str | PathLike[str]


def load_case(case: CaseLike) -> Case:
    """Return the case in a file or a NEC deck, or the shipped case of that name."""
    if isinstance(case, Case):
        return case
    paths = find_cases([case])
    if len(paths) > 1:
        raise InputError(f"{case} holds {len(paths)} cases; name one of them, such as {paths[0]}")
    (path,) = paths
    if path.suffix.lower() == ".nec":
        from fractalarray.elements.nec_file import read_deck  # seldom needed

        read_deck(path)  # its faults are its own, and not those of a table
        text, data = "", {"array": {"kind": "nec", "file": path.name}}
    else:
        text = read_text(path, max_bytes=MOST_BYTES)
        data = _parse(path, text)
    if not path.stem.strip(". "):
        raise InputError(f"{path}: a case is named after its file; give the file a name")
    return parse_case(path.stem, data, path, lambda key: _place(path, text, key))


def standalone_text(path: Path) -> str:
    """Return a case file's text. A shipped one has its files inside, so that a copy of it runs."""
    text = read_text(path, max_bytes=MOST_BYTES)
    if path.parent == SHIPPED and (named := re.search(r'^network = (".*?")', text, re.M)):
        # S-parameters would fill pages, so the copy names the shipped file.
        shipped = (SHIPPED / named[1].strip('"')).as_posix()
        text = text.replace(named[1], json.dumps(shipped, ensure_ascii=False))
    if path.parent != SHIPPED or not (line := re.search(r"^file = .*", text, re.M)):
        return text
    name, about, keys = _INLINED[".nec" in line[0]]
    table, lines = load_case(path).to_dict()[name], [f"# {about}"]
    for key in filter(table.get, keys):
        listed = "".join(f"    {value},\n" for value in table[key])
        lines.append(f"{key} = [\n{listed}]" if "[" in listed else f"{key} = {table[key]}")
    return text.replace(line[0], "\n".join(lines))


def find_cases(names: Iterable[str | PathLike[str]]) -> list[Path]:
    """Return the files behind case files, folders of them, and names of shipped cases."""
    found: list[Path] = []
    for name in names:
        try:
            found += _find(name)
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}; check the path") from None
    return list({path.resolve(): path for path in found}.values())


def _find(name: str | PathLike[str]) -> list[Path]:
    path, shipped = Path(name), {file.stem: file for file in cases_in(SHIPPED)}
    if not str(name).strip():  # an unset shell variable must not stand for the current folder
        raise InputError(f"the case's name is empty. Shipped: {', '.join(shipped)}")
    if path.is_dir() and (inside := cases_in(path)):
        return inside
    if path.is_file():
        return [path]
    own = own_file(name)
    if found := shipped.get(str(name).lower()):
        if own and not own.samefile(found):
            logging.getLogger("fractalarray").warning(
                "warning: %s is the shipped case, and NOT your file %s. Name %s to use that",
                *(name, own, own),
            )
        return [found]
    if path.is_dir():
        raise InputError(f"the folder {path} holds no case files (*.toml); name one that does")
    close = difflib.get_close_matches(path.name.removesuffix(".toml"), shipped, 1)
    if own:
        close = [str(own)]
    fix = f"Did you mean {close[0]!r}?" if close else f"Shipped: {', '.join(shipped)}"
    raise InputError(f"{name} is no file, folder or shipped case. {fix}")


def own_file(name: str | PathLike[str]) -> Path | None:
    """Return the user's case file or deck that a name lacks only the suffix of."""
    named = (Path(f"{name}{suffix}") for suffix in (".toml", ".nec"))
    return next(filter(Path.is_file, named), None)


def cases_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if is_case_file(path))


def is_case_file(path: Path) -> bool:
    plain = not path.name.startswith(".") and path.name not in _NOT_CASES
    return plain and path.suffix.lower() == ".toml" and path.is_file()


def _parse(path: Path, text: str) -> dict[str, Any]:
    if found := _OUTSIZE.search(text):
        number = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{path}, line {number}: this key or number is far too long; shorten it")
    # Text pasted from a page has other blanks. They are tried second, as a file name may hold one.
    for attempt in dict.fromkeys((text, re.sub(r"[^\S\n\t]", " ", text).replace("\u200b", ""))):
        try:
            return tomllib.loads(attempt)
        except (ValueError, RecursionError) as error:
            problem = str(error)
    raise InputError(_syntax_message(path, text, problem))


def _syntax_message(path: Path, text: str, error: str) -> str:
    lines = text.rstrip("\n").split("\n")
    found = re.search(r"at line (\d+)", error)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()[:80]
    hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, line.partition("#")[0]))
    fix = next(hints, "write `key = value` or `[table]`, and start any other line with #")
    if "overwrite" in error or "twice" in error:
        fix = "give each key and table once"
    elif not found or (number == len(lines) and not text.endswith("\n")):
        fix = f"if the file is cut off, save it again; otherwise {fix}"
    return (
        f"{path}, line {number}: cannot read {line!r} ({error.partition(' (at ')[0][:100]}); {fix}"
    )


def _place(path: Path, text: str, key: str) -> str:
    """Return the file and the line of a key, or failing that of its table."""
    table, lines = "", {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[+([^\]\[,]+)\]", line):
            table = fold(header[1].strip("\"' "))
            lines[table] = number
        elif "=" in line:
            name = fold(line.partition("=")[0].strip("\"' "))
            lines[f"{table}.{name}".strip(".")] = number
    number = lines.get(key) or lines.get(key.partition(".")[0], 0)
    return f"{path}, line {number}" if number else str(path)
