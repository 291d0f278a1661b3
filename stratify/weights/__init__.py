"""From the counts of PSUs to stratum weights, with thin strata merged."""
