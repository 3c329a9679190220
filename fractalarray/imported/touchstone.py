"""The Touchstone file of an import, read by scikit-rf."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fractalarray.imported.frequencies import is_at
from fractalarray.text.decoding import read_text
from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError

SUFFIX = re.compile(r"\.(s\d+p|ts)", re.I)
_MOST_BYTES = 1_000_000_000
_NAMES = (
    r"^[ \t]*![ \t]*Port[ \t]*\[[ \t]*(\d{1,9})[ \t]*\][ \t]*=[ \t]*(.*\S)",
    r"^[ \t]*![ \t]*Touchstone port (\d{1,9})[ \t]*=[ \t]*CST [A-Za-z ]*port (\d+)",
)
_AGAIN = "export the S-parameters again"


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
    _refuse_misreadings(text, path)
    if re.search(r"^\s*\[matrix format\]\s*(upper|lower)", text, re.I | re.M):
        text = text.replace("21_12", "12_21")  # scikit-rf would transpose the empty half
    stream = io.StringIO(text)
    stream.name = path.name
    try:
        with warnings.catch_warnings(action="ignore"):
            file = Touchstone(stream)
            frequencies, scattering = file.get_sparameter_arrays()
            reference = np.array(file.z0, complex).reshape(scattering.shape[:2])
            if reference.imag.any() and file.s_def not in (None, "power"):
                scattering = renormalize_s(scattering, reference, reference, "power", file.s_def)
    except Exception:  # the parser raises whatever its input leads to
        frequencies = np.zeros(0)
    if not len(frequencies) or getattr(file, "frequency_nb", None) not in (None, len(frequencies)):
        raise InputError(f"{path}: the Touchstone file is damaged or cut off; {_AGAIN}")
    if not (np.isfinite(scattering).all() and np.abs(scattering).max() < 1e6):
        raise InputError(f"{path}: some S-parameters are huge or not finite; {_AGAIN}")
    if not ((reference.real > 0) & np.isfinite(reference)).all():
        raise InputError(f"{path}: a reference impedance is not above 0; renormalise to 50 Ω")
    if not (np.diff(frequencies, prepend=0) > 0)[1:].all():
        raise InputError(f"{path}: the frequencies do not rise, or one is there twice; {_AGAIN}")
    return TouchstoneFile(
        path.name, frequencies, scattering, reference, _names(text, scattering.shape[1])
    )


def _refuse_misreadings(text: str, path: Path) -> None:
    """Refuse what the parser would take for something else."""
    options = re.search(r"^[ \t]*#([^!\n]*)", text, re.M)
    if not options:
        raise InputError(f"{path}: there is no option line, such as '# GHz S MA R 50'; {_AGAIN}")
    if kind := re.search(r"\b[ygh]\b", options[1], re.I):
        raise InputError(f"{path}: these are {kind[0].upper()}-parameters; export S-parameters")
    # The parser goes by position, and keeps 50 Ω unless the fourth word is R.
    if options[1].lower().split()[3:4] not in ([], ["r"]):
        raise InputError(f"{path}: cannot read the option line; write it as '# GHz S MA R 50'")
    if re.search(r"^\s*\[mixed-mode order\]", text, re.I | re.M):
        raise InputError(f"{path}: the ports are mixed-mode; export one port for each pattern")
    if not text[-1].isspace():  # a writer ends its last line; a cut may leave a shorter number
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
