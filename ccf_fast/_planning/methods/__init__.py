"""The methods that choose clusters and awake APs, and their table."""
