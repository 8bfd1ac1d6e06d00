"""Take measured points, their errors and their traces from a table that has been read."""
