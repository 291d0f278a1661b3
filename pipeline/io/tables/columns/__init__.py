"""Which header holds which column, and what the unread columns might change."""
