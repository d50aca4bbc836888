"""Values of f kept on disk, and the ways to tell that f is no longer the same."""
