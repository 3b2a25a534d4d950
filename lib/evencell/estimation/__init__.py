"""What the readings say about the cells: their charge, resistance and health."""
