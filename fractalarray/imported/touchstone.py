"""The Touchstone file of an import, read by scikit-rf.

Specification: https://ibis.org/touchstone_ver2.1/touchstone_ver2_1.pdf. scikit-rf takes less than
that allows, so the text is first put in the form that it expects, line for line.
"""

import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from fractalarray.imported.frequencies import is_at
from fractalarray.text.decoding import read_text
from fractalarray.text.words import shown
from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError

SUFFIX = re.compile(r"\.(s\d+p|ts)", re.I)
_MOST_BYTES = 1_000_000_000
_NAMES = (
    r"^[ \t]*![ \t]*Port[ \t]*\[[ \t]*(\d{1,9})[ \t]*\][ \t]*=[ \t]*(.*\S)",
    r"^[ \t]*![ \t]*Touchstone port (\d{1,9})[ \t]*=[ \t]*CST [A-Za-z ]*port (\d+)",
)
_AGAIN = "export the S-parameters again"
_OPTIONS = (("ghz", "mhz", "khz", "hz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
_KEYWORDS = {
    *("version", "number of ports", "two-port data order", "reference", "matrix format", "end"),
    *("number of frequencies", "number of noise frequencies", "network data", "noise data"),
}
_INFORMATION = re.compile(r"^[ \t]*\[begin information\].*?\[end information\]", re.I | re.M | re.S)
_KEYWORD = re.compile(r"^[ \t]*\[([^\]\n]*)\]", re.M)
_OPTION_LINE = re.compile(r"^[ \t]*#(.*)", re.M)
_DATA_LINE = re.compile(r"^[ \t]*[-+.\d]", re.M)
# A comment, or HFSS's block of port impedances, which may run on over comments of numbers alone.
_COMMENT = re.compile(
    r"^[ \t]*![ \t]*port[ \t]+impedance(?P<ohms>[-+.\de \t!]*$(?:\n[ \t]*![-+.\de \t]*$)*)|!.*",
    re.I | re.M,
)
_WAVES = re.compile(r"S-parameter uses the (power|pseudo|traveling) definition")
_NOISE_COLUMNS = 5


@dataclass(frozen=True, eq=False)
class TouchstoneFile:
    """S-parameters of power waves (F, N, N), referred to (F, N). `names` may be empty."""

    file: str
    frequencies_hz: Reals
    scattering: Complexes
    reference_ohm: Complexes
    names: tuple[str, ...]

    def at(self, frequency_hz: float) -> tuple[Complexes, Complexes, float] | None:
        """Return S, its reference, and the error of interpolating it; None outside the file's band.

        The cubic through the four nearest frequencies is taken, and the straight line between the
        two nearest shows its error.
        """
        known, scattering = self.frequencies_hz, self.scattering
        nearest = int(np.abs(known - frequency_hz).argmin())
        within = known[0] < frequency_hz < known[-1]
        exact = abs(known[nearest] / frequency_hz - 1) <= 1e-7
        if exact or (not within and is_at(known[nearest], frequency_hz)):
            return scattering[nearest], self.reference_ohm[nearest], 0.0
        if not within:
            return None
        from scipy.interpolate import barycentric_interpolate

        def through(count: int, values: Complexes) -> Complexes:
            above = int(np.searchsorted(known, frequency_hz))
            rows = slice(max(above - count // 2, 0), above + count // 2)
            return barycentric_interpolate(known[rows], values[rows], frequency_hz, rng=0)

        cubic = through(4, scattering)
        cruder = through(2, scattering) if len(known) > 2 else scattering[nearest]
        return cubic, through(2, self.reference_ohm), float(np.abs(cubic - cruder).max())


def read_network(path: Path) -> TouchstoneFile:
    from skrf.io.touchstone import Touchstone
    from skrf.network import renormalize_s

    text = read_text(path, max_bytes=_MOST_BYTES)
    _refuse_cut_number(text, path)
    plain = _plain(text, path)
    stream = io.StringIO(plain)
    stream.name = path.name
    try:
        with warnings.catch_warnings(action="ignore"):
            file = Touchstone(stream)
    except Exception:  # the parser raises whatever its input leads to
        raise _fault_in(plain, path) from None
    frequencies, scattering = file.get_sparameter_arrays()
    reference = np.array(file.z0, complex)
    if not len(frequencies):
        raise InputError(f"{path}: the file has no data, so it is cut off; {_AGAIN}")
    # Among two ports, a fall in frequency marks the start of noise data.
    false_noise = file.noise is not None and file.noise.shape[1] != _NOISE_COLUMNS
    if false_noise or not (np.diff(frequencies) > 0).all():
        raise InputError(f"{path}: the frequencies do not rise, or one is there twice; {_AGAIN}")
    if file.frequency_nb not in (None, len(frequencies)):
        raise InputError(
            f"{path}: [Number of Frequencies] is {file.frequency_nb}, and the data have "
            f"{len(frequencies)}, so the file is damaged or cut off; {_AGAIN}"
        )
    if reference.shape != scattering.shape[:2]:
        raise _fault_in(plain, path)
    if not (np.isfinite(scattering).all() and np.abs(scattering).max() < 1e6):
        raise InputError(f"{path}: some S-parameters are huge or not finite; {_AGAIN}")
    if not ((reference.real > 0) & np.isfinite(reference)).all():
        raise InputError(f"{path}: a reference impedance is not above 0; renormalise to 50 Ω")
    if file.has_hfss_port_impedances and reference.imag.any():
        waves = stated[1] if (stated := _WAVES.search(text)) else file.s_def
        scattering = renormalize_s(scattering, reference, reference, "power", waves)
    names = _names(text, scattering.shape[1])
    return TouchstoneFile(path.name, frequencies, scattering, reference, names)


def _plain(text: str, path: Path) -> str:
    """Return the text with a full option line, no information block, and only HFSS's comments.

    HFSS gives the port impedances after each frequency's data, so no comment above the data is one.
    """

    def line_ends(match: re.Match[str]) -> str:
        return "\n" * match[0].count("\n")

    def comment(match: re.Match[str]) -> str:
        if data and match.start() > data.start() and re.search(r"\d", match["ohms"] or ""):
            return f"! Port Impedance {match['ohms']}"
        return line_ends(match)

    def keyword(match: re.Match[str]) -> str:
        name = " ".join(match[1].lower().split())
        if name == "mixed-mode order":
            raise InputError(f"{path}: the ports are mixed-mode; export one port for each pattern")
        if name not in _KEYWORDS:
            line = text.count("\n", 0, match.start()) + 1
            fault = "is not closed" if name == "begin information" else "is no Touchstone keyword"
            raise InputError(f"{path}, line {line}: {shown(match[0].strip())} {fault}; correct it")
        return f"[{name}] "

    text = _INFORMATION.sub(line_ends, text)
    data = _DATA_LINE.search(text)
    text = _COMMENT.sub(comment, text)
    text = _KEYWORD.sub(keyword, text)
    if not (options := _OPTION_LINE.search(text)):
        raise InputError(f"{path}: there is no option line, such as '# GHz S MA R 50'; {_AGAIN}")
    return text[: options.start()] + _option_line(options[1], path) + text[options.end() :]


def _option_line(options: str, path: Path) -> str:
    """Return all the options in their usual order. A file may have any of them, in any order."""
    words, ohms = options.lower().split(), ["50"]
    if "r" in words:
        at = words.index("r")
        if given := list(takewhile(_is_number, words[at + 1 :])):
            words[at : at + 1 + len(given)], ohms = [], given
    chosen = [next((word for word in words if word in kind), kind[0]) for kind in _OPTIONS]
    if left := Counter(words) - Counter(chosen):
        raise InputError(
            f"{path}: cannot read the option line at {shown(next(iter(left)))}; write it as "
            "'# GHz S MA R 50'"
        )
    if chosen[1] != "s":
        raise InputError(f"{path}: these are {chosen[1].upper()}-parameters; export S-parameters")
    return f"# {' '.join(chosen)} r {' '.join(ohms)}"


def _is_number(word: str) -> bool:
    try:
        complex(word)
    except ValueError:
        return False
    return True


def _fault_in(plain: str, path: Path) -> InputError:
    """Find out why a text that `_plain` returned cannot be read."""
    declared = re.search(r"^\[number of ports\]\s+(\d{1,9})", plain, re.M)
    if declared and not re.search(r"^\[version\]\s+2\.[01]\s", plain, re.M):
        return InputError(f"{path}: keywords need '[Version] 2.0' or 2.1 above them; add it")
    if not (declared := declared or re.fullmatch(r"\.s(\d{1,9})p", path.suffix, re.I)):
        return InputError(
            f"{path}: the number of ports is not stated; end the name like .s4p for four ports, "
            "or add [Number of Ports]"
        )
    ports, count, section = int(declared[1]), 0, "network data"
    for number, line in enumerate(plain.split("\n"), 1):
        words = line.split()
        if line.startswith("["):
            section = line[1:].partition("]")[0]
        elif line.startswith("# ") and len(words[5:]) not in (1, ports):
            return InputError(
                f"{path}, line {number}: there are {len(words[5:])} reference impedances for "
                f"{ports} ports; give one, or one for each"
            )
        elif words and words[0][0] not in "!#":
            if wrong := next((word for word in words if not _is_number(word)), ""):
                return InputError(
                    f"{path}, line {number}: {shown(wrong)} is no number, or is cut off; write "
                    "decimal points, part the numbers with blanks, and begin a comment with '!'"
                )
            count += len(words) if section == "network data" else 0
    triangular = re.search(r"^\[matrix format\]\s+(upper|lower)", plain, re.I | re.M)
    each = 1 + (ports * (ports + 1) if triangular else 2 * ports**2)
    if count % each:
        return InputError(
            f"{path}: the data have {count:,} numbers, and {ports} ports take {each:,} at each "
            f"frequency, so the file is cut off or has another number of ports; {_AGAIN}"
        )
    if "! Port Impedance" in plain:
        return InputError(
            f"{path}: the comments 'Port Impedance' do not give each port's at each frequency, so "
            f"the file is damaged or cut off; {_AGAIN}"
        )
    return InputError(f"{path}: the Touchstone file is damaged or cut off; {_AGAIN}")


def _refuse_cut_number(text: str, path: Path) -> None:
    """A writer ends its last line. A cut may leave it open, on a shorter number than the others."""
    if not text[-1].isspace():
        *before, last = text[-400:].rpartition("\n")[2].split()
        whole = [len(word.lstrip("-")) for word in before[1:]]
        if re.fullmatch(r"[-+.\deE]+", last) and len(last.lstrip("-")) < min(whole, default=0) - 3:
            raise InputError(f"{path}: the last number is cut off; {_AGAIN}")


def _names(text: str, ports: int) -> tuple[str, ...]:
    for pattern in _NAMES:
        found = {int(number): name for number, name in re.findall(pattern, text, re.I | re.M)}
        if found.keys() == set(range(1, ports + 1)):
            return tuple(found[number] for number in sorted(found))
    return ()
