"""How near two orbits come, how near two bodies come, and the plane of their encounter."""
