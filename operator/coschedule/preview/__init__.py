"""`coschedule plan`: a snapshot from files or a live cluster, and the plan for people."""
