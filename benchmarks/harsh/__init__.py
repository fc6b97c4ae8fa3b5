"""Harsh problems, and whether the training methods tell the truth about them."""
