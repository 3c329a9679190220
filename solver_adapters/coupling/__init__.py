"""Solving a large array from its isolated elements: the choice, the check, and the responses."""
