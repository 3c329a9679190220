"""Far-field files from any solver or chamber, read into one type."""

from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.reading import read_patterns
from fractalarray.patterns.sphere import Directivity, Sampling, directivity, sampling

__all__ = ["Directivity", "FarField", "Sampling", "directivity", "read_patterns", "sampling"]
