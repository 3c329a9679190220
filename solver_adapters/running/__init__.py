"""Running decks: the runner, its cache, the back ends, and the processes that they start."""
