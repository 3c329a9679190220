"""The pages of docs/ that are written from the code. `python -m manual` brings them up to date."""
