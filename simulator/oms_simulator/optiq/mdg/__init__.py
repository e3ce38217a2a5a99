"""The venue side of Optiq's market data: MDG and MDG Lite."""
