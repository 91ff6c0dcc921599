"""Helpers that the tests share: independent references, samples and stand-ins."""
