"""Output for people to read: terminal tables, charts, maps and HTML pages."""
