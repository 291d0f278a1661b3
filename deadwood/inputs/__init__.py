"""The plots, and the logs of a field sheet or a map, checked and made ready to expand."""
