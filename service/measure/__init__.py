"""From one input, with or without a reference, to its records. Nothing here scores or finds a fault."""
