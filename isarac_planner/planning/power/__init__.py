"""The transmit power for a fixed path: water-filling, and the shares of the users."""
