"""The venue side of Optiq's FIX: its front, its dictionary, and the translation to and from SBE's field names."""
