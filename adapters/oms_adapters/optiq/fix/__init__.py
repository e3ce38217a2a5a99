"""`optiq-fix`: Optiq's order entry, RiskGuard and drop copy over FIX."""
