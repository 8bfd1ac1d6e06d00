"""Read the files that people save, and write the ones that they keep."""
