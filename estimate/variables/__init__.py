"""What is summed: from --value, --by and --where to values per hectare on each plot."""
