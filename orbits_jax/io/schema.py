"""The fields of a catalogue, and the columns of a written file."""

CHUNK_ROWS = 65_536
