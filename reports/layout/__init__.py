"""What a map shows, and where: positions, coasts, towns and density."""
