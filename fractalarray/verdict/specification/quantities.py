"""Names that plots/port_charts.py imports from here."""

from fractalarray.verdict.metrics import VSWR, reflection_of  # SHIM

__all__ = ["VSWR", "reflection_of"]
