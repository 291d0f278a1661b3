"""The formulas for totals, ratios and their variances. They work on arrays, not tables."""
