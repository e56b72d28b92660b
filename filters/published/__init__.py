"""The features of the five published methods, each as its paper defines it."""
