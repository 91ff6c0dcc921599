"""What the columns of a table mean: from a header and its cells to `Records`, whatever file holds them."""
