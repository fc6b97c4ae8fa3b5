"""What the control loop talks to: Kubernetes, or the embedded cluster."""
