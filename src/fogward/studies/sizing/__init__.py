"""What to buy: the fewest servers, and where, that keep a share of all tasks on time."""
