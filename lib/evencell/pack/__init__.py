"""Optional parts around the cells: contactors, charging, current limits, heating."""
