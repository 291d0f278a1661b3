"""From land-cover pixels to PSU strata, and their weights in each estimation unit."""
