"""HLS and DASH: the renditions that a playlist names, and the files that they are made of."""
