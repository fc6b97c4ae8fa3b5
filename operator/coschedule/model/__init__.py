"""The snapshot and the writes, as plain records, and the constants that tune a pass."""
