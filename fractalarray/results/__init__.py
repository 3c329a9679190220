"""A result, and the forms in which results and exported decks are kept on disk."""
