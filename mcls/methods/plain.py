"""Moved to `mcls.methods.means`."""
