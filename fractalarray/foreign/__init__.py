"""A verdict on a pattern file from any solver or chamber. docs/comparing-files.md has the rules."""

from fractalarray.foreign.verdict import compare_file

__all__ = ["compare_file"]
