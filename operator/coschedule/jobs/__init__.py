"""Training on Kubernetes: the objects that run the workers, and what the workers report."""
