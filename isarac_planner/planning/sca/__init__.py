"""This package plans by successive convex approximation (SCA): guesses, steps and two solvers."""
