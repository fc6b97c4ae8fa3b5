"""`coschedule demo`: the real control loop on the embedded cluster."""
