"""From bytes to lines, cells, numbers and dates. Nothing here knows what an orbit is."""
