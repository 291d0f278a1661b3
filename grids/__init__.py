"""Hexagon lattices, panels and tiers; pixel frames, PSUs and plot layouts."""
