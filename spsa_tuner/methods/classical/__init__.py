"""The published methods, one to a module, each with the gains that its paper gives it."""
