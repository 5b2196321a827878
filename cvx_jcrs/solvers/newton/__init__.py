"""Second-order steps on the rows: a primal–dual interior-point method with column generation."""
