"""This package chooses the platform's orbit and beam, together with the plan under them."""
