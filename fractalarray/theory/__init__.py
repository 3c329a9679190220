"""The ideal array: no coupling, no solver. docs/theory.md has the equations."""
