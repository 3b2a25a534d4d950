"""The limits, the faults that they raise, and what each fault turns off."""
