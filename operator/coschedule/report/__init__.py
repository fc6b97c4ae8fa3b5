"""From a plan to status, events and metrics."""
