"""What a correction gives: its tables, reasons, checks, comparison and diagrams."""
