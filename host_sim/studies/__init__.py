"""Many simulations side by side: `compare` varies the circuit, and `sweep` the settings and packs."""
