"""How results look in a notebook or at a prompt: their summaries and their figures."""
