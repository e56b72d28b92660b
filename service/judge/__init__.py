"""From records to scores, events, mismatches and the report. Nothing here reads a file or a pixel."""
