"""An RP2040 on rp2040js, which runs in node."""
