"""Lists of sites and users: from the file to positions on a plane."""
