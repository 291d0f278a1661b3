"""The `plotframe simulate` commands."""
