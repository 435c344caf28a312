"""The HTML report and the comparison page."""
