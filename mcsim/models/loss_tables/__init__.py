"""Event loss tables and year loss tables: reading them, and their rows by event."""
