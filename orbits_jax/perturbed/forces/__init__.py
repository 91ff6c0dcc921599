"""The forces that come with the library."""
