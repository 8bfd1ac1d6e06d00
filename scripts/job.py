"""The released name of `caliberflow_job`, for users' own scripts."""

from caliberflow_job import job, log

__all__ = ["job", "log"]
