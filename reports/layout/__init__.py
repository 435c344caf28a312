"""What a map shows, and where: positions, the sample that is drawn, towns and density."""
