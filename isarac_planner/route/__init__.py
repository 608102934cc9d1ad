"""The route of a sortie, from the ground to the ground: tracks, airways, energy and failsafes."""
