"""Getting back in step with a venue: requests in doubt, status requests, rollbacks and the day roll."""
