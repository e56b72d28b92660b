"""How results are spelt, and how users' files are read and written."""
