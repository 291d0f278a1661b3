"""The commands `map` and `infill`."""
