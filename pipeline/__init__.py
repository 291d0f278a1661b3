"""The edge of plotframe: files, pictures and the command line."""
