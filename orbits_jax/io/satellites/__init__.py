"""Files about Earth satellites: element sets, gravity fields and conjunction messages."""
