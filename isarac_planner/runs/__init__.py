"""Writing a run and reading it back, and the figures of what was flown."""
