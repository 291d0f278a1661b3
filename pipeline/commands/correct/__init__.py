"""`plotframe correct`."""
