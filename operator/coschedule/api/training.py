"""The `training` field of a job."""

from coschedule.api.fields import Model


class Training(Model):
    pass
