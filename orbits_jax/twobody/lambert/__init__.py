"""Lambert's problem: the conic that joins two positions in a given time of flight."""
