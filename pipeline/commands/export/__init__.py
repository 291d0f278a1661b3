"""`plotframe export`."""
