"""Aids before fieldwork: the crew's chart of distances, and the methods' efficiency."""
