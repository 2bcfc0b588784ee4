"""The surface network: how much of a sound is the groove's noise, and where there is music."""
