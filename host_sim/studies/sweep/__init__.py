"""Many simulations at once: varied settings and random packs, on all cores or a cluster."""

from .jobs import Job, Scatter, jobs_for, run_job
from .workers import run_all

__all__ = ["Job", "Scatter", "jobs_for", "run_all", "run_job"]
