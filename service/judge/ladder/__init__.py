"""What the renditions of a ladder must keep to: one length, the same cuts, and the bitrates that they state."""
