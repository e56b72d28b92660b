"""The five published methods, a file per paper."""
