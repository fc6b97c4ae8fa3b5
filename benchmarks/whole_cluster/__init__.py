"""One ClusterCoSchedule over three namespaces, on the real cluster."""
