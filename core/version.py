"""The versions of the program and of the files that it stores."""

VERSION = "0.2.0"

# Raised only when an older plotframe would misread a GeoPackage that this one writes.
FORMAT_VERSION = 1
