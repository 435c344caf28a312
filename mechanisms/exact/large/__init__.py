"""For markets too large to solve whole: a good allocation, and a true bound on the best one."""
