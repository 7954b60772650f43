"""Adapters that put a study behind the interfaces of other tools."""
