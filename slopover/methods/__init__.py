"""The papers' corrections, on arrays. `table.py` lists the methods with their traits."""
