"""Power that the user gives, in a table or as the answers of a database."""
