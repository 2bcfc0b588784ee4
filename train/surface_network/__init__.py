"""How the surface network is taught: its music, its noise, its loss and its loop."""
