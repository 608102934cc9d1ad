"""The bistatic image that a plan or a flight would give, from simulated echoes."""
