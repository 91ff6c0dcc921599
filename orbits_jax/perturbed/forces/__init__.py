"""The force models that come with the library."""
