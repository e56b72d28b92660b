"""What the headers of coded pictures say."""
