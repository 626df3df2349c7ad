"""The cached ray tracer."""
