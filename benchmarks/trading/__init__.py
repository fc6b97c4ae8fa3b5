"""Trading CPU on measured costs: `seeded` in one process, and `cluster` under real CPU limits."""
