"""The plots, their subplots and the trees on them, checked and placed in the working plane."""
