"""The readings, their plausibility, and one file for each measuring chip. Start with `readings`."""
