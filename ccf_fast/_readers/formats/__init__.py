"""What a file holds, whatever it means: text, tables and arrays, and a plan's format."""

PLAN_FORMAT = "ccf-fast plan"
# Overlapping clusters have no subnetwork labels, on which a reader of version 1 counts.
SUBNETWORKS_VERSION, OVERLAPPING_VERSION = 1, 2
