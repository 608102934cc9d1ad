"""The whole way of a sortie, from the ground to the ground: tracks, airways and their energy."""
