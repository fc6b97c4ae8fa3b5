"""The training methods beside all-reduce L-BFGS, as processes on real links."""
