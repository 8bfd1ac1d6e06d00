"""The `caliberflow` command."""
