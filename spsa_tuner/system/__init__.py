"""All that differs between Linux, macOS and Windows. It imports nothing from other layers."""
