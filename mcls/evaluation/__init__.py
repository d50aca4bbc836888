"""Calling f: the model, the checks on its values, blocks, workers, progress and the cache."""
