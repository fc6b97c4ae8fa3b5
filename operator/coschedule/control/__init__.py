"""From a snapshot of the cluster to resizes and status, as steps with no I/O, and the loop."""
