"""Reading an HDF5 file that others may have open."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import h5py


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """Open it for reading, through a plain file object, of which HDF5 takes no lock.

    By name, the lock fails on some network disks and while a viewer has the file; and with
    `locking=False` HDF5 refuses a file that this process has open in the usual way.
    """
    import h5py  # a run loads it while its solver works

    with path.open("rb") as plain, h5py.File(plain, "r") as file:
        yield file
