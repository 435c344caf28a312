"""What a study keeps of each run, and the statistics over runs."""
