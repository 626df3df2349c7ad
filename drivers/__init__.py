"""The processes on the far side of ZeroMQ."""
