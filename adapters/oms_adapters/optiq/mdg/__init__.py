"""`optiq-mdg` and `mdg-lite`: Optiq's market data and standing data."""
