"""What every step shares: units, errors, CRSs, north, plot designs and the executor."""
