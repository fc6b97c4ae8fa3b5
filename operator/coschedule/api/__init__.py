"""The custom resources as pydantic models, and the Kubernetes notions they use."""
