"""Reading layers of polygons, lines and points."""
