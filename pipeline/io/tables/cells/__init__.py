"""From the text of cells to ids, numbers, angles and dates."""
