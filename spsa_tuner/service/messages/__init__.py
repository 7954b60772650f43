"""The package's own types to the protocol's messages, and back. Both ends use them."""
