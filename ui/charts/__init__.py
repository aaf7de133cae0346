"""Charts, drawn with matplotlib's object API so that they can be made off the main thread."""
