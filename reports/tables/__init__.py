"""What is worked out from the tables of a run: totals, excerpts, and who blocked whom."""
