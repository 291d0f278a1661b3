"""The `plotframe deadwood` commands."""
