"""The binary program of the paper's Section III-D, solved exactly for `optimal` and `vcg`."""
