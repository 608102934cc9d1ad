"""Several aircraft under one platform: their spaces, their ground, their times and their power."""
