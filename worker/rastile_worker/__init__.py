"""The worker process, and the coverage and fragment stages."""
