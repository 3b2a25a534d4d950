"""What a cell is like: a preset for each chemistry, and the model that the controller uses."""
