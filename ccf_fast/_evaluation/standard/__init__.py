"""The engine of the standard model: antennas, pilots, MMSE, overlapping clusters, the uplink."""
