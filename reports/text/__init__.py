"""A run in plain words: findings, caveats and the scenario."""
