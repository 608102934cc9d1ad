"""Recordings in files: CPHD, the Gotcha data set's .mat, and SigMF with its track."""
