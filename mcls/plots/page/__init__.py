"""What every figure is made of: the sheet and its files, type, colours, axes and set tables."""
