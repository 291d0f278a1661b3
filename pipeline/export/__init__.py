"""Files for others: crews, the public, and other estimation programs."""
