"""A video against its reference: pairing, exact metrics and mismatches."""
