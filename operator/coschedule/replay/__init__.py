"""What the operator would have done on a usage history, beside what fixed limits would have."""
