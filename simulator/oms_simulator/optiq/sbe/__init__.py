"""The venue side of Optiq's SBE order entry."""
