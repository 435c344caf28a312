"""A run in plain words: findings, headline figures, notices and the scenario."""
