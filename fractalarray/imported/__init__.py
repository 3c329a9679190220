"""Arrays and elements that were solved or measured elsewhere, from their pattern files."""
