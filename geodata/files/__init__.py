"""From a path to text, JSON or XML, within limits and however the file was saved."""
