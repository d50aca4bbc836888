"""Reference values: a closed form, or a computed value that a second method confirms."""
