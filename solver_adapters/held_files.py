"""Files that another program holds. Windows will neither rename nor remove those."""

import errno
import time
from pathlib import Path

# A virus scanner or an indexer lets go of a new file within a second or two.
_WAITS_S = (0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0)
_ACCESS_DENIED, _SHARING_VIOLATION, _LOCK_VIOLATION = 5, 32, 33


def is_held(error: OSError) -> bool:
    """Tell whether the error is one that Windows gives for a file that is open elsewhere."""
    return getattr(error, "winerror", None) in (_ACCESS_DENIED, _SHARING_VIOLATION, _LOCK_VIOLATION)


def rename(source: Path, target: Path) -> Path:
    """Put `source` in the place of `target`, waiting a little if either is held."""
    for wait_s in _WAITS_S:
        try:
            return source.replace(target)
        except OSError as error:
            if not is_held(error):
                raise
        time.sleep(wait_s)
    return source.replace(target)


def remedy(error: OSError, otherwise: str) -> str:
    """Return the reason for a failure to write, and its fix; `otherwise` is the way round it."""
    if is_held(error):
        fix = "It may be open in another program, such as Excel: close it there"
    elif error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        fix = "Free some space"
    else:
        fix = "Check the path and its permissions"
    return f"{error.strerror or error}. {fix}, or {otherwise}"
