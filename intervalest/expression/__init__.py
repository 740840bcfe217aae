"""From a model as the user wrote it to a tape that the kernel runs."""
