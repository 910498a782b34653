"""Hardware in the loop: replay a recording to a device, and judge what it does."""
