"""Reading and writing rasters, and the pixel frames that they define."""
