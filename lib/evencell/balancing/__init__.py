"""Which transfers the equalizer runs, and how hard. Start with `balancer`."""
