# yaml-language-server: $schema=scenario.schema.json
# One pass of 30 s with nothing set: an X500, the physical budget and the true resolution.
version: 1
name: First flight
