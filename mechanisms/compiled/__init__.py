"""Inlined functions that the compiled auctions share."""
