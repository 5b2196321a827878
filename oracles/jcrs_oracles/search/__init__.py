"""The MaxWeight searches behind the oracles: matching, diagrams and integer programs."""
