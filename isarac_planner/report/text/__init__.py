"""Figures and warnings in words, for the terminal and the pages alike. It draws nothing."""
