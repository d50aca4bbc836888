"""Calling f: its forms and values, blocks, workers, progress, external programs and the cache."""
