"""Bytes on disk to text, whatever program saved them."""

import codecs
import re
import stat
from pathlib import Path

from solver_adapters.errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV or plain text",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\x89HDF": "an HDF5 file, not text; give a text file",
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 1 << 16


def check_file(path: Path, *, max_bytes: int) -> None:
    """Raise InputError unless `path` is a readable, ordinary file of 1 to `max_bytes` bytes."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: this is a folder; name a file in it")
    # Opening a pipe or a device could block for ever.
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is a pipe or a device; save the data to a file first")
    if status.st_size == 0:
        raise InputError(f"{path}: the file is empty; save or export it again")
    if status.st_size > max_bytes:
        raise InputError(
            f"{path}: the file has {status.st_size:,} bytes and the limit is {max_bytes:,}; "
            "check that it is the right file, or save less in it"
        )


def read_text(path: Path, *, max_bytes: int) -> str:
    """Return the file's text, with no byte-order mark and "\\n" as its only line end."""
    check_file(path, max_bytes=max_bytes)
    try:
        text = _decode(path.read_bytes(), path)
    except OSError as error:
        raise _unreadable(path, error) from None
    if "\r" in text:
        # CR CR LF is what a Windows program writes when it translates line ends twice.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joined files carry marks in their middle, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    control = _CONTROL.search(text, 0, _SAMPLE)
    at = control.start() if control else text.find("\0")
    if at >= 0:
        line = text.count("\n", 0, at) + 1
        raise InputError(
            f"{path}, line {line}: found binary data where text was expected; "
            "save or export the file again as plain text"
        )
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty; save or export it again")
    return text


def _unreadable(path: Path, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or error
    return InputError(f"{path}: cannot be read ({reason}); check the path and its permissions")


def _decode(data: bytes, path: Path) -> str:
    for signature, what in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path}: this is {what}")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _wide_encoding(data[:_SAMPLE])
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            return _decode_code_page(data)
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the {encoding.upper()} text is damaged or cut off here; "
            "save the file again as UTF-8"
        ) from None


def _wide_encoding(sample: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32 by where the zero bytes of ASCII characters fall."""
    zeros = [sample[start::4].count(0) / max(len(sample[start::4]), 1) for start in range(4)]
    if min(zeros[2:]) > 0.9 and zeros[0] < 0.5:
        return "utf-32-le"
    if min(zeros[:2]) > 0.9 and zeros[3] < 0.5:
        return "utf-32-be"
    even, odd = (zeros[0] + zeros[2]) / 2, (zeros[1] + zeros[3]) / 2
    if max(even, odd) > 0.2 and max(even, odd) > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_code_page(data: bytes) -> str:
    """Choose between GBK and Windows-1252, which agree on digits, signs and separators.

    Chinese text has its high bytes in pairs. Western text has them alone ("[°]", "µm"), or now
    and then as a pair inside a word ("Größe").
    """
    runs = re.finditer(rb"[\x80-\xff]+", data[: 16 * _SAMPLE])
    votes = 0
    for run in runs:
        start, end = run.span()
        in_word = data[start - 1 : start].isalpha() and data[end : end + 1].isalpha()
        votes += -1 if end - start == 1 or (end - start == 2 and in_word) else end - start - 1
    for encoding in ("gb18030", "cp1252") if votes > 0 else ("cp1252", "gb18030"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")
