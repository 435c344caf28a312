"""Every key of a scenario, with its default, its range and the comment that `init` writes."""
