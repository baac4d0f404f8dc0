"""The other parties to an auction, whole games, and the search for deviations."""
