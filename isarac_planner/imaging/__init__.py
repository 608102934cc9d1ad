"""Forms SAR images from recorded echoes, and from the simulated echoes of a plan or a flight."""
