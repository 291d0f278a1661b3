"""Designs tried on a known truth: sampling surfaces, repeated sampling and the jigsaw."""
