"""The verdict on a pattern file from any solver or chamber. See docs/comparing-files.md."""
