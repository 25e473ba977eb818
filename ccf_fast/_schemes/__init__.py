"""The parts of a scheme: links, precoders, systems, and the wrapper of a user's functions."""
