"""The venue side of Euronext Optiq: order entry's rules once, a front for each encoding, and the MDG feed."""
