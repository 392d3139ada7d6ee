"""What a community does in the long run, where it keeps moving."""
