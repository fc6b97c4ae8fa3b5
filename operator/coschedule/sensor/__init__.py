"""The node sensor. It imports only the standard library, so that it stays small on every node."""
