"""Varying a case's keys to meet its requirements: search on a cheap model, then confirm."""
