"""`optiq-sbe`: Optiq's binary order entry protocol."""
