"""The tensor Gauss rule of `auto`: probes along lines, the grid, and its error."""
