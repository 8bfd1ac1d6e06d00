"""A run of the workflow: its config, its provenance, its archive, and comparing two."""
