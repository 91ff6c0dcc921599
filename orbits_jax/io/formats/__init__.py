"""A module for each file format. `registry.py` lists them, and says what a reader and a writer must do."""
