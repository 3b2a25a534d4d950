"""The simulated pack and its surroundings. It sees only signals, never the controller."""
