"""The bench: emulated amplifiers, targets, deployment and the HIL comparison."""
