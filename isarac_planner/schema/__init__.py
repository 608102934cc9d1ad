"""The checked scenario: every key, with its type, its default and its meaning."""
