"""All that people read: the terminal's rows, the charts, the maps and the pages."""
