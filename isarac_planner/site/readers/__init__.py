"""Fences, areas, users and parameters, from files as other tools and people save them."""
