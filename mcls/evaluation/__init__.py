"""The parts of `mcls.model.Model`: checked calls, blocks, workers, progress and the cache."""
