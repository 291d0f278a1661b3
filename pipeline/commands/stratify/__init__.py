"""`plotframe stratify`."""
