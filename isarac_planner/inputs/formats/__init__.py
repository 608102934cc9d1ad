"""The readers of site files and elevation models, with a file for each format."""
