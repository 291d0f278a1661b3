"""`simulate sample`: the whole inventory, drawn many times from a known population."""
