"""From raw channels and trends to filtered epochs, with artifacts marked."""
