"""Pictures, drawn on matplotlib's Figure alone, so that no window system is touched."""
