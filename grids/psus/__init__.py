"""The `psu` step: a satellite's pixel frame, and plots moved to the centres of its PSUs."""
