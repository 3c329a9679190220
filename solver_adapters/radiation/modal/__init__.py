"""Copies of an element, coupled through a few modes of current. See docs/modal-coupling.md."""
