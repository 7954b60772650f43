"""The protocol's stubs. protos/generate.py writes the other files here."""
