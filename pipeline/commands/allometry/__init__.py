"""`plotframe allometry`."""
