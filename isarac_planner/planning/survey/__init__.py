"""Surveys of an area: straight legs and turns, in as many sorties as the battery needs."""
