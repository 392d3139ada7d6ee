"""Environmental and demographic noise: the kinds, their engines, and the run that they share."""
