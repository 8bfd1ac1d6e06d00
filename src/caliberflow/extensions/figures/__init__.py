"""Our own figures. In each folder, `table` computes and `figure` draws."""
