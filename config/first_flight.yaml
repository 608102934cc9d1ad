# yaml-language-server: $schema=scenario.schema.json
# The default mission, planned for the true bistatic resolution and not for the paper's estimate.
version: 1
name: First flight
radar:
  resolution_model: gradient
