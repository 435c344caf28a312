"""One run as the page's scripts read it: a little JSON, and many packed columns."""
