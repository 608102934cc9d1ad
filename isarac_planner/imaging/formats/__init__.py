"""The formats of radar recordings and of their tracks."""
