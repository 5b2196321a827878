"""From a model to a result: one driver, and a folder for each method."""
