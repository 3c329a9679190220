"""Why a check failed, and what to change. `advising` is the way in."""
