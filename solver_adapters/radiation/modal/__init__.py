"""Copies of an element, coupled through a few modes of current. See docs/large-arrays.md."""
