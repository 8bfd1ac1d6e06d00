"""Read networks in formats other than our model file, and write model files."""
