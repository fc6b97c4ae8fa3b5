"""Request latency, and the time to react to a step in demand, on the real cluster."""
