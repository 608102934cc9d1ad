"""The live page: a process of its own that reads a run as it is written, and serves it."""
