"""The papers' corrections, on arrays. `edge_corrections.py` lists them with their traits."""
