"""The chain of results, and writing it safely in every format."""
