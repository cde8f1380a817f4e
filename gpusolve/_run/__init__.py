"""The run loop and its helpers: clock, limits, progress, interrupts, checkpoints."""
