"""A read-only view of studies in a browser: live from a server, or as one file."""
