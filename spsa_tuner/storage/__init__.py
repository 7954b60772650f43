"""Keeps studies: in memory, in SQLite, in PostgreSQL, and in snapshot files."""
