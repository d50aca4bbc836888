"""From cells to jobs: blocks, costs, and the fingerprints that decide what is rerun."""
