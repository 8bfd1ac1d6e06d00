"""A motor's own data: its raw traces, and the steps that were found in them."""
