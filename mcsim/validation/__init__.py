"""Where the two routes meet: verdicts, suites, and checks of a user's formula. Internal."""
