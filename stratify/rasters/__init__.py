"""Reading any raster, or a mosaic of them, at the centres of the frame's pixels."""
