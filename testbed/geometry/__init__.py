"""What a run computes before any user arrives: sites, power, regions and conflicts."""
