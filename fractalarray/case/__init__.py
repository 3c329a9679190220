"""A case: its tables, how a file is read into them, and the design that they describe."""
