"""Losses and gradient tracking. numpy only: no I/O, no clock, no Kubernetes."""
