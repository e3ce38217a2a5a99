"""The public `Trader`, in-process and over REST."""
