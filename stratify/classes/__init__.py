"""What pixel codes mean, and the rules that give a PSU its stratum from its pixels."""
