"""What the operator shows of itself: Prometheus metrics, health and logs."""
