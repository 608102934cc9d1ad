"""A newcomer's first steps: a scenario from their own files, and a check of the install."""
