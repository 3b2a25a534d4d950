"""The closed loop of controller and plant, and its results."""
