"""The figures that sum up a run. `table.py` declares each once, for every place that shows it."""
