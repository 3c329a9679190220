"""From samples of a far field to metrics, and from metrics to checks. See docs/results.md."""
