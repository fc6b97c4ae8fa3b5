"""The API server, kopf and usage sources: a snapshot in, writes out."""
