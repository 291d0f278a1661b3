"""`plotframe estimate` and `plotframe plan`."""
