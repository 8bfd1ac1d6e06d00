"""Read YAML and model files, and write tables."""
