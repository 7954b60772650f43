"""The gRPC service and its Python client. They translate calls, and hold no rule of a study."""
