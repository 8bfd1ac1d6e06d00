"""All that serves the paper alone. In each folder, `table` computes and `figure` draws."""
