"""From cells to jobs: blocks, costs, and the digests that decide what is rerun."""
