"""Looking for other basins, once the search has exhausted the one that it is in."""
