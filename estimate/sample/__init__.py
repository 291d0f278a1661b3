"""Who counts: the plots and visits that an estimate uses, and the stratum of each."""
