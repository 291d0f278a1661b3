"""Reading tables: a sheet becomes rows, its headers become columns, and its cells values."""
