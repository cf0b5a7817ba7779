"""From a scenario to its result: the plan, both routes, and the verdicts. Internal."""
