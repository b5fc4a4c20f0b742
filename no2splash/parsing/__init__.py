"""Text, dates, numbers, names, units and fill codes, as people and their tools write them."""
