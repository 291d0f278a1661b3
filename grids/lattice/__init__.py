"""The `grid` step: hexagonal cells, a random plot in each, and their panels, tiers and zones."""
