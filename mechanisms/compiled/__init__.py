"""Small functions that the compiled auctions share."""
