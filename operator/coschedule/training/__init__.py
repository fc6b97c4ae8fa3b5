"""Training with worker processes: data, transport, checkpoints and the saved model.

Nothing is imported here, so that the operator can read settings and progress without numpy.
"""
