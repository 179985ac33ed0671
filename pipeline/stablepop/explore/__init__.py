"""`stablepop explore`: a local page whose controls write a scenario, and whose figures come from running it."""
