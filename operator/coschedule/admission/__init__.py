"""Room for new pods: what each should be admitted with, and what is kept free for it."""
