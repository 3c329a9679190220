"""A verdict on a pattern file from any solver or chamber. docs/comparing-files.md has the rules."""

from fractalarray.verdict.files.judging import compare_file

__all__ = ["compare_file"]
