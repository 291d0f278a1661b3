"""`simulate surface`: the estimate that a plot would give at every point of a tract."""
