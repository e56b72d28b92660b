"""Fitting the models that confirm faults, on the stored records of healthy videos and of clips with faults put in."""
