"""The demo: a simulated heater's PID controller, tuned through the gRPC service."""
