"""Text as people and spreadsheets really save it. Import the modules: this one loads nothing."""
