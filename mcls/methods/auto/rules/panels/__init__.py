"""One dimension: Gauss panels that close in on whatever is rough, corrected by random points."""
