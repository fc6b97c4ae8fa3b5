"""Who talks to whom, and how values are shortened on the way. No I/O, no clock."""
