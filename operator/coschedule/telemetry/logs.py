"""Logs on standard error, as text or as one JSON object to a line."""

import logging

from pythonjsonlogger.json import JsonFormatter


def configure(level: str, *, as_json: bool) -> None:
    handler = logging.StreamHandler()
    if as_json:
        renamed = {"levelname": "level", "name": "logger"}
        fields = "%(levelname)s %(name)s %(message)s"
        handler.setFormatter(JsonFormatter(fields, rename_fields=renamed, timestamp="time"))
    else:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("coschedule").setLevel(level.upper())
    # kopf reports every event that it handles, and every retry of a fault that we report too.
    logging.getLogger("kopf").setLevel(logging.INFO if level == "debug" else logging.CRITICAL)
