"""Successive convex approximation: first guesses, convex steps, merit, and the two solvers."""
