"""The default method: the paper's splitting on generated paths and schedules."""
