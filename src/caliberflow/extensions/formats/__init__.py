"""Read the files that people save."""
