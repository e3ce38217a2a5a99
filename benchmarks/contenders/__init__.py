"""The programs that are measured against each other: the gateway in-process and over REST, and their baselines."""
