"""The Earth itself: distances, boxes and towns."""
