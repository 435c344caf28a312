"""Service: a site's clients, the signal that reaches them, and the Mbit/s that it carries."""
