"""Physics that several circuits share."""
