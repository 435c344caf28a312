"""Summing interference under a model of distance alone, in compiled loops.

Near senders are added one by one. Far ones are added on a coarse grid, as in a fast multipole
method: the radios of a channel form a tree of cells, a far cell of senders counts as four points,
and its signal is computed at 3 × 3 points across a cell of receivers and interpolated between them.
"""
