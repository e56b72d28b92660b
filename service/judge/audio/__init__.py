"""The faults of the audio: silence, decode errors, and a track that outlasts the picture."""
