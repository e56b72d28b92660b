"""What measuring hands to judging: plain values without pixels, which can be stored and read back."""
