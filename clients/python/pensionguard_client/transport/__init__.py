"""gRPC alone: channels, retries, and values as messages."""
