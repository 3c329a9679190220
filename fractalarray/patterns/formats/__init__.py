"""One reader a module. `patterns.reading` chooses among them by content."""
