"""The lab: a page on this computer from which to run scenarios, and look at the runs."""
