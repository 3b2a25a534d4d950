"""What the controller tells other equipment: CAN frames and telemetry."""
