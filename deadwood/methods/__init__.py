"""The papers' sampling methods for logs, and their edge corrections, on arrays."""
