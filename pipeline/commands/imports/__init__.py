"""`plotframe import`."""
